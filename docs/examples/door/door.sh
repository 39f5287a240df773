#!/bin/sh
# The bot runs this once it has allowed `!!door open`. Work your lock here.
echo "Come in, $GRANTBOT_USER."
