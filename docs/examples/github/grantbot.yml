# A push to main is deployed to staging. In GitHub, add a webhook for https://YOUR-BOT/v1/hooks/github,
# with the content type application/json and the same secret.
listeners:
  - {kind: http, name: api, address: "127.0.0.1:4000"}

controllers:
  - scope: ops
    name: main
    commands:
      - noun: app
        verb: deploy
        args:
          - {name: env, choices: [staging, prod], permission: true}
          - {name: commit, pattern: "[0-9a-f]{40}"}
        run: [echo, "Deployed {commit} to {env}."]
        lock: "app/{env}"
        queue: 30m

hooks:
  - name: github
    github_secret: "${GITHUB_HOOK_SECRET}"
    as: deployer
    when: event == "push" && json.ref == "refs/heads/main" && json.deleted == false
    run: {noun: app, verb: deploy, args: {env: staging, commit: "{json.after}"}}
