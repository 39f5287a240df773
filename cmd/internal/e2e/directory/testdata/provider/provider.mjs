// An OpenID provider on a free loopback port. Its login form takes any password.
// Usage: node provider.mjs REDIRECT_URI PEOPLE_FILE [id-token] [no-refresh] [mcp]
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const [redirect, peopleFile, ...options] = process.argv.slice(2);
const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
const refreshes = !options.includes('no-refresh');

const server = createServer().listen(0, '127.0.0.1', () => {
  const issuer = `http://127.0.0.1:${server.address().port}`;
  const provider = new Provider(issuer, {
    clients: [{
      client_id: 'grantbot',
      client_secret: 'the client secret',
      redirect_uris: [redirect],
      grant_types: refreshes ? ['authorization_code', 'refresh_token'] : ['authorization_code'],
    }],
    jwks: { keys: [{ ...key, kid: randomUUID() }] },
    cookies: { keys: [randomUUID()] },
    scopes: refreshes ? ['openid', 'offline_access'] : ['openid'],
    claims: { openid: ['sub'], profile: ['preferred_username', 'oid'], groups: ['groups'] },
    conformIdTokenClaims: !options.includes('id-token'),
    pkce: { required: () => true },
    rotateRefreshToken: true,
    features: options.includes('mcp') ? {
      registration: { enabled: true },
      resourceIndicators: { getResourceServerInfo: (_, audience) => ({ audience, scope: 'commands', accessTokenFormat: 'jwt' }) },
    } : {},
    fetch: async () => { throw new Error('outgoing requests are off'); },
    findAccount: (_, sub) => {
      const person = JSON.parse(readFileSync(peopleFile))[sub];
      return person && { accountId: sub, claims: () => ({ sub, ...person }) };
    },
  });
  server.on('request', provider.callback());
  console.log(`issuer ${issuer} is ready`);
});
