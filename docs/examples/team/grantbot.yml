# A team with three services. Put your own chat listener, named chat, beside api. Then:
#   grantbot policy apply policy.yml
#   grantbot serve
listeners:
  - {kind: http, name: api, address: "127.0.0.1:4000"}

include: [teams] # each team keeps its own commands

requests: {channel: "chat/#ops", ping: true}

schedules:
  - {name: nightly, cron: "30 2 * * *", zone: Europe/Berlin, as: robot, command: db backup, announce: "chat/#data"}

hooks:
  - name: alerts
    each: json.alerts
    when: json.status == "firing"
    once: json.fingerprint + json.startsAt
    post:
      to: "chat/#alerts"
      text: "{json.labels.alertname} is firing for {json.labels.service}"
      buttons:
        - {label: Restart, noun: app, verb: restart, args: {service: "{json.labels.service}"}}
