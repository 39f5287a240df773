// A small bot on Slack's own clients. Its arguments are the API's URL, the bot's token and the app's token.
import { SocketModeClient } from '@slack/socket-mode';
import { WebClient } from '@slack/web-api';

const [slackApiUrl, botToken, appToken] = process.argv.slice(2);
const web = new WebClient(botToken, { slackApiUrl });
const socket = new SocketModeClient({ appToken, clientOptions: { slackApiUrl } });
const plain = (text) => ({ type: 'plain_text', text });
const say = (channel, text, more) => web.chat.postMessage({ channel, text, ...more });

socket.on('message', async ({ event, ack, retry_num }) => {
  await ack();
  if (event.bot_id) return;
  const { user } = await web.users.info({ user: event.user });
  const { usergroups } = await web.usergroups.list({ include_users: true });
  const text = `${user.name} of ${usergroups[0].users} said ${event.text}, retry ${retry_num ?? 0}`;
  const button = { type: 'button', action_id: 'go', value: 'pressed', text: plain('Go') };
  await say(event.channel, text, {
    thread_ts: event.ts,
    blocks: [{ type: 'section', text: { type: 'mrkdwn', text } }, { type: 'actions', elements: [button] }],
  });
});

socket.on('slash_commands', async ({ body, ack }) => {
  await ack();
  const input = { type: 'input', block_id: 'why', label: plain('Why'), element: { type: 'plain_text_input', action_id: 'text' } };
  await web.views.open({ trigger_id: body.trigger_id, view: { type: 'modal', title: plain(body.text), submit: plain('Run'), blocks: [input] } });
});

socket.on('interactive', async ({ body, ack }) => {
  if (body.type === 'view_submission') {
    await ack({ response_action: 'errors', errors: { why: `not ${body.view.state.values.why.text.value}` } });
    return;
  }
  await ack();
  await web.chat.update({ channel: body.channel.id, ts: body.message.ts, text: body.actions[0].value, blocks: [] });
  const { channel } = await web.conversations.open({ users: body.user.id });
  await web.filesUploadV2({ channel_id: channel.id, filename: 'a.txt', content: 'from node' });
  const refusal = await say('C0ELSEWHERE', 'hi').catch((error) => error.data.error);
  const { response_metadata } = await web.auth.test();
  await say(channel.id, `${refusal}; ${response_metadata.scopes.length} scopes`);
});

socket.on('slack_event', async ({ type, body, ack }) => {
  if (type === 'events_api' && body.event.type !== 'message') await ack();
});

await socket.start();
