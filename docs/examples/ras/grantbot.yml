# Start the forum's script first: go run ./docs/examples/ras
logins:
  - kind: ras
    name: forum
    url: "http://127.0.0.1:5006/auth"
    default: true
    roles:
      can_kick: moderator
