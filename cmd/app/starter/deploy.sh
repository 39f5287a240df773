#!/bin/sh
# This only pretends, slowly enough to be watched. Put your own steps here.
set -eu
trap 'echo "Rolling back $1."; exit 1' TERM
for step in Building Testing Uploading Restarting; do
  echo "$step…"
  sleep 2
done
echo "Deployed to $1 for $GRANTBOT_USER."
