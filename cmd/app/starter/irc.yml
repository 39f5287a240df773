  - kind: irc
    name: chat
    server: "irc.example:6697"
    nick: grantbot
    sasl: {password: "${IRC_PASSWORD}"}
    channels: ["#ops"]
    owners: [OWNER] # services accounts; an owner may do anything
