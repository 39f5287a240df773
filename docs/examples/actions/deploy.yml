# Goes in .github/workflows/. The job stores no secret: grantbot run finds GitHub's own token.
name: deploy
on:
  push:
    branches: [main]

permissions:
  id-token: write

jobs:
  deploy:
    runs-on: ubuntu-latest
    timeout-minutes: 70
    env:
      GRANTBOT_URL: https://bot.example # also the token's audience
    steps:
      - name: Install grantbot
        env: # wherever you keep the program, and its checksum
          FROM: ${{ vars.GRANTBOT_DOWNLOAD }}
          SHA256: ${{ vars.GRANTBOT_SHA256 }}
        run: |
          curl -fsSL -o "$RUNNER_TEMP/grantbot" "$FROM"
          echo "$SHA256  $RUNNER_TEMP/grantbot" | sha256sum -c
          chmod +x "$RUNNER_TEMP/grantbot"
          echo "$RUNNER_TEMP" >>"$GITHUB_PATH"

      # With exec, cancelling the workflow reaches grantbot, which cancels the job.
      - name: Deploy to staging
        run: exec grantbot run app deploy staging --ref "$GITHUB_SHA"

      - name: Deploy to prod, once someone approves
        run: exec grantbot run --timeout 1h app deploy prod --ref "$GITHUB_SHA"
