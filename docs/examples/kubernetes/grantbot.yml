# The bot's config, for two replicas on PostgreSQL.
store: {postgres: "${DATABASE_URL}"}
tokens: {secret: "${SIGNING_SECRET}"}
listeners:
  - {kind: http, name: api, address: ":4000"}
  # Only one replica at a time connects to a chat listener. The other stands by.
  # - {kind: slack, name: chat, bot_token: "${SLACK_BOT_TOKEN}", app_token: "${SLACK_APP_TOKEN}", owners: [U024BE7LH]}
log: {format: json}
shutdown_timeout: 5m
