controllers:
  - scope: ops
    name: platform
    commands:
      - noun: app
        verb: deploy
        summary: Deploy a service.
        args:
          - {name: env, choices: [staging, prod], permission: true}
          - {name: service, choices_from: {file: services.txt}, permission: true}
        run: [echo, "Deployed {service} to {env}."] # your script goes here
        lock: "{service}/{env}"
        queue: 10m
        approvals: {by: sre, when: 'args.env == "prod"'}
      - noun: app
        verb: restart
        summary: Restart a service in prod.
        args:
          - {name: service, choices_from: {file: services.txt}, permission: true}
        run: [echo, "Restarted {service}."]
        lock: "{service}/prod"
