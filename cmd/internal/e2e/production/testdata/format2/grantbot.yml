listeners:
  - {kind: http, name: api, address: "127.0.0.1:0"}
controllers:
  - scope: ops
    name: main
    commands:
      - {noun: app, verb: deploy, summary: Deploy., args: [{name: ref}], run: [./deploy.sh, "{ref}"], approvals: {count: 1}}
logins:
  - {kind: colloquy, name: nis, address: "127.0.0.1:44859"}
  - {kind: oidc, name: sso, issuer: "http://127.0.0.1:0", client_id: grantbot}
scim: {login: sso, token: a-scim-token-for-tests}
hooks:
  - {name: h, once: json.id, post: {to: "chat/#alerts", text: "{json.id}", buttons: [{label: Echo, noun: echo, args: {text: "{json.id}"}}]}}
