listeners:
  - {kind: http, name: api, address: "127.0.0.1:0"}
requests: {channel: "chat/#ops"}
controllers:
  - scope: ops
    name: main
    commands:
      - noun: app
        verb: deploy
        summary: Deploy the app.
        args:
          - {name: env, choices: [staging, prod, vault], permission: true}
          - {name: replicas, flag: true, type: int, default: 2, min: 1, max: 20}
        run: [sh, -c, 'echo "$1" >> deployed; echo "deployed to $1"', sh, "{env}"]
        approvals: {count: 1, when: 'args.env == "prod"', by: leads}
      - {noun: app, verb: status, read_only: true, run: [echo, '{"up": true}'], reply: "up: {json.up}"}
      - {noun: app, verb: restart, run: [echo, restarted], approvals: {when: 'via == "agent"', by: leads}}
      - {noun: app, verb: wipe, run: [echo, wiped], confirm: true}
      - {noun: app, verb: fail, run: [sh, -c, "echo oops; exit 7"]}
      - {noun: app, verb: key, run: [echo, hunter2], private: true}
      - noun: app
        verb: slow # until the test lets it go on
        run: [sh, -c, "echo one; while [ ! -e go ]; do sleep 0.02; done; echo two"]
      - noun: app
        verb: args
        args: [{name: first, allow_dash: true}, {name: more, type: words, optional: true, allow_dash: true}]
        run: [printf, "[%s]", "{first}", "{more}"]
      - noun: app
        verb: upper
        args: [{name: data, type: file}]
        run: [sh, -c, 'tr a-z A-Z < "$1" > "$GRANTBOT_OUT/upper.txt"', sh, "{data}"]
      - {noun: db, verb: drop, run: [echo, dropped]}
