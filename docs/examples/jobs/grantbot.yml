listeners:
  - {kind: http, name: api, address: "127.0.0.1:4000"}

controllers:
  - scope: ops
    name: main
    commands:
      - noun: app
        verb: deploy
        summary: Deploy a service.
        args:
          - {name: service, choices: [api, web], permission: true}
          - {name: env, choices: [staging, prod], permission: true}
        run: [echo, "Deployed {service} to {env}."]
        lock: "{service}/{env}"
      - noun: db
        verb: drop
        summary: Drop a scratch database.
        args: [name]
        run: [echo, "Dropped {name}."]
        confirm: true
