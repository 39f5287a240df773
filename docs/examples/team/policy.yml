roles:
  - name: dev
    grants: [ops:platform:app:deploy]
  - name: sre
    grants: [ops:platform:app, ops:data:db:backup, bot:run:lock]
  - name: dba # nobody holds it for good
    grants: [ops:data]
    break_glass: sre
    max: 1h
  - name: robots
    grants: [ops:data:db:backup, bot:run:hook:call:alerts]
users:
  - {name: lin, identities: [chat/lin], roles: [dev]}
  - {name: robot, service: true, roles: [robots]}
groups:
  - {id: chat/&sre, roles: [sre]}
assertions:
  - role: dev
    can: [ops:platform:app:deploy:staging:api]
    cannot: [ops:data, ops:platform:app:restart]
