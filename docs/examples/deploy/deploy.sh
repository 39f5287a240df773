#!/bin/sh
# Stands in for a real deploy: it only says what it was asked for.
set -eu
echo "Deployed $2 to $1 for $GRANTBOT_USER."
