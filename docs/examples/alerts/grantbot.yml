# An alert becomes a message with a Restart button. Put your own chat listener beside api, and name it in `to`.
listeners:
  - {kind: http, name: api, address: "127.0.0.1:4000"}

controllers:
  - scope: ops
    name: main
    commands:
      - noun: app
        verb: restart
        args: [{name: service, choices: [api, web], permission: true}]
        run: [echo, "Restarted {service}."]
        lock: "{service}/prod"

hooks:
  - name: alerts
    each: json.alerts
    when: json.status == "firing"
    once: json.fingerprint + json.startsAt
    post:
      to: "chat/#ops"
      text: "{json.labels.alertname} is firing: {json.annotations.summary}"
      buttons:
        - {label: Restart, noun: app, verb: restart, args: {service: "{json.labels.service}"}}
