// An agent that deploys to staging, asks for prod, and waits. Usage: node agent.mjs CLIENT URL TOKEN
const [which, url, token] = process.argv.slice(2);
const { Client, StreamableHTTPClientTransport } = which === 'sdk'
  ? { ...await import('@modelcontextprotocol/sdk/client/index.js'), ...await import('@modelcontextprotocol/sdk/client/streamableHttp.js') }
  : await import('@modelcontextprotocol/client');

let revision;
const watched = (address, init) => {
  revision = new Headers(init.headers).get('mcp-protocol-version') ?? revision;
  return fetch(address, init);
};
const client = new Client({ name: 'agent', version: '1' }, which === 'newest' ? { versionNegotiation: { mode: 'auto' } } : {});
await client.connect(new StreamableHTTPClientTransport(new URL(url), { fetch: watched, requestInit: { headers: { Authorization: `Bearer ${token}` } } }));
const call = (name, args) => client.callTool({ name, arguments: args });

const { tools } = await client.listTools();
console.log('revision:', revision);
console.log('tools:', tools.map((tool) => tool.name).join(' '));
console.log('staging:', (await call('app_deploy', { env: 'staging' })).content[0].text);

const { request, job } = (await call('app_deploy', { env: 'prod' })).structuredContent.data;
console.log('approving:', await call('request_approve', { id: request }).catch((error) => error.code));
console.log('asked:', request);
let result;
do {
  result = (await call('job_get', { id: job, wait: '1m' })).structuredContent;
} while (!result.data.ended);
console.log('prod:', result.data.state, result.text.split('\n').at(-1));
await client.close();
