listeners:
  - {kind: http, name: api, address: "127.0.0.1:0"}
controllers:
  - scope: ops
    name: main
    commands:
      - {noun: app, verb: deploy, summary: Deploy., args: [{name: ref}], run: [./deploy.sh, "{ref}"], approvals: {count: 1}}
logins: [{kind: colloquy, name: nis, address: "127.0.0.1:39201"}]
