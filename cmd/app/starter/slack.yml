  - kind: slack
    name: chat
    bot_token: "${SLACK_BOT_TOKEN}"
    app_token: "${SLACK_APP_TOKEN}"
    owners: [OWNER] # member ids; an owner may do anything
