# grantbot's config. Every key may be left out; the values shown are the defaults.
# ${VAR} is read from the environment, and paths are relative to this file.
# `grantbot check` validates it.

# What a chat command starts with.
prefix: "!!"

# The terminal is always there in `grantbot chat`. Others run only if listed.
listeners:
  - kind: http
    name: api
    address: "127.0.0.1:4000"
    # tls_cert: cert.pem
    # tls_key: key.pem
    # Where browsers reach this listener. Links to the web page start with it.
    # public_url: https://bot.example
    # Proxies whose X-Forwarded-For names the client, for limits on tries.
    # trusted_proxies: ["127.0.0.1", "10.0.0.0/8"]
    rate_limit: off # or like 600/m, for each user

  # - kind: discord
  #   name: main
  #   token: "${DISCORD_TOKEN}"
  #   owners: ["123456789012345678"] # user ids; each holds every permission
  #   guilds: [] # server ids; if any are listed, other servers are ignored
  #   members_only: false # true disables whoever is in none of those servers; see docs/directories.md
  #   members_sync: 5m
  #   message_content: true # false: no privileged intent, and commands must mention the bot
  #   slash_commands: true
  #   rate_limit: 20/20s # for each person; or off
  #   sessions: {ttl: 7d} # for logins by password or token; or off
  #   shards: 1
  #   shard_ids: [0] # those that this process may run; left out, all
  #   api_url: https://discord.com # or a proxy's base URL, without /api/v9

  # - kind: slack
  #   name: work
  #   bot_token: "${SLACK_BOT_TOKEN}" # xoxb-…
  #   app_token: "${SLACK_APP_TOKEN}" # xapp-…
  #   owners: [U024BE7LH] # member ids; each holds every permission
  #   guests: false # true: guest accounts are heard too
  #   members_only: false # true disables whoever is deactivated there; see docs/directories.md
  #   members_sync: 5m
  #   teams: [] # ids of other workspaces whose people are heard in shared channels
  #   rate_limit: 20/20s
  #   sessions: {ttl: 7d}
  #   api_url: https://slack.com # or a proxy's base URL, without /api/

  # - kind: irc
  #   name: net
  #   server: "irc.example:6697"
  #   tls: true # left out, only this machine's plain ports go without
  #   # tls_ca: ca.pem # trusted in place of the system's authorities
  #   nick: grantbot
  #   sasl: {account: grantbot, password: "${IRC_PASSWORD}"} # the bot's own services account
  #   # password: "${IRC_SERVER_PASSWORD}"
  #   channels: ["#ops"] # or "#ops KEY"
  #   owners: [ada] # services accounts; each holds every permission
  #   send_rate: 5/5s # lines, for the whole connection; or off
  #   rate_limit: 20/20s
  #   sessions: {ttl: 7d}

tokens:
  issuer: grantbot
  audience: [grantbot]
  # A string of 32 bytes or more (HS256), or an RSA key in PEM (RS256).
  # With neither key, one is made and kept in the data folder.
  # secret: "${GRANTBOT_SECRET}"
  # secret_file: signing-key.pem
  # Earlier secrets. Their tokens still work, and private output from their time can still be read.
  # old_secrets: ["${GRANTBOT_OLD_SECRET}"]
  # old_secret_files: [old-key.pem]

# Left out, the store is in the data folder. Replicas share a PostgreSQL database,
# and need tokens.secret or tokens.secret_file too.
# store:
#   postgres: "${DATABASE_URL}"

# CI jobs and pods that call with their platform's JWT; see docs/ci.md.
# workloads:
#   - name: ci
#     issuer: https://token.actions.githubusercontent.com
#     audience: https://bot.example
#     claims: {repository_id: "74", ref: refs/heads/main} # each must match; a list means any of
#     as: deployer # a service user
#     # Left out, the issuer is asked where its keys are.
#     # keys_url: https://ci.example/jwks
#     # keys_file: jwks.json
#     # tls_ca: ca.pem

# POST /mcp, for AI agents; see docs/agents.md. It is off unless set, and `mcp: {}` will do.
# mcp:
#   wait: 25s # then a call answers with its job's id
#   rate_limit: 120/m # of each token's calls; or off
#   login: sso # also take the access tokens of this oidc login's provider
#   audience: https://bot.example/mcp # of those tokens; left out, the URL of /mcp
#   scope: commands # one that they must have

# Scripts and objects that act for people. Each gets a key of its own when someone approves it.
devices:
  auto_register: false # true makes a user for each unknown person; false gives them a link to open
  # One password for all devices, and what it allows. It is off unless set.
  # password: "${DEVICE_PASSWORD}"
  # grants: ["ops:main:door"]
  # Where a key is pushed by XML-RPC, for a device that names a channel.
  # xmlrpc_url: https://grid.example/cgi-bin/xmlrpc.cgi

# Your own commands. They are read again whenever this file changes, and so are
# the rules in auth.d/ beside it. See docs/declaring.md and docs/chain.md.
# controllers:
#   - scope: ops
#     name: main
#     commands:
#       - noun: app
#         verb: deploy
#         summary: Deploy the app.
#         aliases: [ship]
#         args:
#           - {name: env, choices: [staging, prod], permission: true}
#           - {name: ref, default: main}
#           - {name: service, flag: true, choices_from: {file: services.txt}} # or run or url; cache, timeout
#           - {name: replicas, flag: true, type: int, default: 2, min: 1, max: 20}
#           - {name: note, flag: true, type: rest} # all that follows, as typed; or words
#         run: # or http: {method, url, headers, body}
#           - ./deploy.sh
#           - "{env}"
#           - "{ref}"
#           - "--replicas={replicas}"
#           - {if: service, args: [--only, "{service}"]}
#         stdin: "{note}"
#         cwd: .
#         timeout: 1m
#         read_only: false # true tells agents that it changes nothing
#         lock: "app/{env}" # one job at a time; see docs/jobs.md
#         queue: 10m # how long to wait for the lock
#         grace: 30s # from SIGTERM to SIGKILL
#         approvals: {count: 1, when: 'args.env == "prod"'}

# Files, or folders of them, with more controllers.
# include: [teams]

# Limits on those commands.
runs:
  max_concurrent: 16
  max_output: 16384 # bytes
  slow_after: 5s # when the caller is shown that a job is still going
  keep: 7d # a job that has ended, with its log and files; at least 1d
  max_log: 8MiB # of one job
  max_files: 8MiB # all that one job leaves in $GRANTBOT_OUT
  max_upload: 8MiB # one file argument

# Commands at set times, and JSON that other programs send. Both are read again
# whenever this file changes. See docs/triggers.md.
# schedules:
#   - name: nightly
#     cron: "30 2 * * *" # or @daily, or @every 10m
#     zone: Europe/Berlin # left out: UTC
#     as: backup # a service user
#     command: app deploy staging
#     announce: main/123456789012345678 # hears of each result
#     catch_up: false # true makes up once for runs that were missed
# hooks: # POST /v1/hooks/NAME
#   - name: alerts
#     each: json.alerts
#     when: json.status == "firing"
#     once: json.fingerprint + json.startsAt
#     limit: 20/1m # further events are only counted
#     # github_secret: "${HOOK_SECRET}" # with as, in place of a token
#     post: # or run: {noun, verb, args}, or both
#       to: main/123456789012345678
#       text: "{json.labels.alertname} is firing"
#       buttons: [{label: Redeploy, noun: app, verb: deploy, args: {env: "{json.labels.env}"}}]

# Roles that people ask for, and commands that wait for approval.
requests:
  ttl: 24h
  ping: false # true notifies those who can approve
  # channel: main/123456789012345678 # LISTENER/CHANNEL, where they are announced

audit:
  retention: 400d # a year's review needs a little over a year; left out, it is 90d
  log: false # true also writes each entry to standard error, as JSON

log:
  format: text # or json
  # level: info # debug, info, warn or error; warn in the terminal chat

# How long running commands may take to finish when the bot is stopped.
shutdown_timeout: 30s

# off refuses the bot's own passwords, and ends what is logged in by one.
local_passwords: on

# Outside services that vouch for people; see docs/directories.md and docs/logins.md.
# `grantbot check --login NAME` tries one.
# logins:
#   - kind: oidc
#     name: sso
#     issuer: "https://id.example"
#     # tied_to: "https://old.example" # the first issuer, if the provider has moved
#     client_id: grantbot
#     client_secret: "${SSO_SECRET}"
#     scopes: [] # left out: those of profile, email, groups and offline_access that it offers
#     groups_claim: groups
#     consent: true # sends prompt=consent with offline_access; false for Entra
#     sync: 5m # how often people are checked again; ldap too
#     stale_after: 12h # how long groups count after they were last told; ldap too
#   - kind: ldap
#     name: corp
#     url: "ldaps://ldap.example" # ldap:// uses StartTLS
#     bind_dn: "cn=reader,dc=example,dc=org"
#     bind_password: "${LDAP_PASSWORD}"
#     base: "dc=example,dc=org"
#     user_filter: "(|(objectClass=person)(objectClass=posixAccount))"
#     # name_attribute: mail # left out, sAMAccountName or uid
#     # group_base: "ou=groups,dc=example,dc=org" # left out, base
#     # group_filter: "(objectClass=groupOfNames)" # left out, the four usual classes
#   - kind: colloquy
#     name: nis
#     address: "127.0.0.1:5005"
#     tls: false
#     # tls_ca: ca.pem # trusted in place of the system's authorities; every kind takes it
#     timeout: 5s # every kind
#     ttl: 12h # how long a login and its tokens last; every kind
#   - kind: ras
#     name: forum
#     url: "https://forum.example/auth.php"
#     # tied_to: "https://old.example/auth.php" # the first URL, if the script has moved
#     default: false # true tries unknown names here
#     daisy: [] # the other URLs that a password may be passed or redirected to
#     require_uid: false # true refuses a reply with no user.uid
#     idle: 30m # ends a login that has idle_kick
#     guest: {can_msg: true, allow_pm: true} # for settings that a reply leaves out
#     roles: {} # such as {can_kick: moderator, group 5: staff, level 10: senior}

# Lets an oidc login's provider push its people and groups to /scim/v2.
# scim:
#   login: sso
#   token: "${SCIM_TOKEN}"
#   claim: sub # the claim that equals a person's externalId; oid for Entra
