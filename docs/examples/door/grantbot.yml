# A door, and the HTTP listener that its panel talks to.
listeners:
  - {kind: http, name: api, address: "127.0.0.1:4000"}

controllers:
  - scope: ops
    name: main
    commands:
      - noun: door
        verb: open
        summary: Open the front door.
        run: [./door.sh]
        timeout: 10s
