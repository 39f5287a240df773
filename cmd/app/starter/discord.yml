  - kind: discord
    name: chat
    token: "${DISCORD_TOKEN}"
    owners: [OWNER] # user ids; an owner may do anything
