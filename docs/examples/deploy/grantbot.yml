# One declared command. Its permissions are ops:main:app:deploy:staging and ops:main:app:deploy:prod.
controllers:
  - scope: ops
    name: main
    commands:
      - noun: app
        verb: deploy
        summary: Deploy the app.
        args:
          - {name: env, summary: Where to., choices: [staging, prod], permission: true}
          - {name: ref, summary: A branch or a tag., default: main, pattern: '[\w./-]+'}
        run: [./deploy.sh, "{env}", "{ref}"]
        timeout: 5m
        max_concurrent: 1
