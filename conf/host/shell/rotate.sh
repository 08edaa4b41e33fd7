#!/bin/sh
# Keeps the logs small. Installed as state/bin/rotate; each service starts one, which ends with it.
#
#   rotate PID    PID is the service's
#
# A log is copied and then emptied, so nothing that writes to it has to be told.
most=10485760 every=5
[ "$PPID" = "$1" ] || exit 0

# state/rotated/NAME counts the bytes that have left the log, so that slots_log can go on from an offset.
rotate() {
  size=$(stat -c %s "$1") && [ "$size" -gt $most ] || return 0
  counter=state/rotated/${1##*/} passed=0
  read -r passed <"$counter"
  skip=$((size > 2 * most ? size - 2 * most : 0))
  mv -f "$1.2" "$1.3"
  mv -f "$1.1" "$1.2"
  # What is written between the copy's end and the next line is lost, so nothing stands between them.
  tail -c +$((skip + 1)) "$1" >"$1.1" && copied=yes || copied=
  true >"$1" || return 0
  # On a full disk the copy is given up: emptying the log is what frees the space.
  if [ -n "$copied" ]; then size=$((skip + $(stat -c %s "$1.1"))); else rm -f "$1.1"; fi
  chmod "$(stat -c %a "$1")" "$1.1"
  echo $((${passed:-0} + size)) >"$counter"
}

while :; do
  (cd / && exec setpriv --pdeathsig KILL sleep $every)
  # The keeper of a rollout's lease does not outlive a reboot, and the canary must not either.
  if [ -f state/proxy/canary/on ] && [ -f state/bin/lease ]; then sh state/bin/lease check; fi
  stat -c '%s %n' logs/*.log | while read -r size file; do
    if [ "$size" -gt $most ] && [ -f "$file" ] && [ ! -L "$file" ]; then { flock -w 10 6; rotate "$file"; } 6<logs; fi
  done
done
