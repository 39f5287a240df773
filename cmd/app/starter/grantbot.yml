# A first config. `grantbot init --config FILE` writes one that shows every key.
listeners:
CHAT
  - {kind: http, name: api, address: "127.0.0.1:4000"}

requests:
  ping: true # notify those who can approve

audit:
  retention: 400d

# Your commands. They are read again whenever this file changes.
controllers:
  - scope: ops
    name: main
    commands:
      - noun: app
        verb: deploy
        summary: Deploy the app.
        args:
          - {name: env, choices: [staging, prod], permission: true}
        run: [./deploy.sh, "{env}"]
        timeout: 10m
        lock: "app/{env}"
        queue: 10m
        approvals: {count: 1, when: 'args.env == "prod"'}
