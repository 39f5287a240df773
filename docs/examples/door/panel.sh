#!/bin/sh
# A door panel. It gets itself approved once, and then asks the bot to open the door for each card.
# Cards come on standard input, one on a line, as a USB reader types them: CARD-ID [NAME].
#
#   ./panel.sh [BOT-URL]
set -eu
bot=${1:-http://127.0.0.1:4000}
id=front-door
key_file=$id.key

# Secrets reach curl by a file or a pipe, since anyone on the machine can read a command line.
post() {
  route=$1
  shift
  curl --silent --show-error --max-time 30 "$bot/v1/device/$route" "$@"
}

# field NAME prints one value of the JSON in $reply.
field() { printf '%s\n' "$reply" | sed -n 's/.*"'"$1"'":"\{0,1\}\([^",}]*\).*/\1/p'; }

give_up() {
  echo "Not approved: $reply" >&2
  exit 1
}

get_approved() {
  reply=$(post start -d client_id=$id -d scope=ops:main:door:open)
  device_code=$(field device_code)
  interval=$(field interval)
  [ -n "$device_code" ] || give_up
  echo "To approve this panel, open $(field verification_uri_complete)"
  while sleep "$interval"; do
    reply=$(printf %s "$device_code" | post token --data-urlencode device_code@- \
      -d client_id=$id -d grant_type=urn:ietf:params:oauth:grant-type:device_code) || continue
    case $(field error) in
      authorization_pending | temporarily_unavailable) ;;
      slow_down) interval=$((interval + 5)) ;;
      *) break ;;
    esac
  done
  key=$(field access_token)
  [ -n "$key" ] || give_up
  (umask 077 && printf '%s|%s' $id "$key" >$key_file)
}

[ -s $key_file ] || get_approved
echo "Show your card."
while IFS=$(printf ' \t\r') read -r card name; do
  [ -n "$card" ] || continue
  reply=$(post command --data-urlencode pwd@$key_file --data-urlencode 'text=!!door open' \
    --data-urlencode "uuid=$card" --data-urlencode "avname=$name") || reply=
  case $reply in
    OK\|*) printf '%s\n' "${reply#OK|}" ;;
    ERROR\|*) printf 'The door stays shut. %s\n' "${reply#ERROR|*|}" ;;
    *) echo "The door stays shut. The bot did not answer." ;;
  esac
done
