controllers:
  - scope: ops
    name: data
    commands:
      - {noun: db, verb: backup, summary: Back the database up., run: [echo, Backed up.], lock: db, timeout: 1h}
      - {noun: db, verb: failover, summary: Promote the standby., run: [echo, Promoted the standby.], lock: db, confirm: true}
