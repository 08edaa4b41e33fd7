# shellcheck shell=sh
# Sends one line to the project's webhooks. It waits for none, and never fails. Installed as state/bin/notify.
#
#   notify TEXT
#
# state/notify holds a file of curl's options for each webhook, so that no address shows in the process list.
cd -P "${0%/*}/../.." 2>/dev/null || exit 0

# These characters mean nothing to sed, curl, JSON or a chat's code block.
text=$(printf %s "$*" | LC_ALL=C tr '\n\t' '  ' | LC_ALL=C tr -c "A-Za-z0-9 .,:;()/_+*='-" '?' | head -c 1000)
log=logs/notify.log
(: >>$log) 2>/dev/null || log=/dev/null
for webhook in state/notify/*.curl; do
  [ -r "$webhook" ] || continue
  sed "/^data-raw/s|=TEXT=|$text|g" "$webhook" |
    setsid -f curl -q --config - --globoff --silent --show-error --fail --retry 3 --retry-connrefused \
      >/dev/null 2>>$log 3>&- 4>&- 5>&- 6>&- 7>&- 8>&- 9>&-
done
exit 0
