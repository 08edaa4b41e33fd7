# shellcheck shell=sh
# Keeps a host that has missed a change from running a singleton. Installed as state/bin/singleton; runs in the root.
#
#   singleton NAME             fails unless this host may start it, and ends it when that changes
#   singleton may NAME         only fails unless this host may start it
#   singleton ask HOST PORT    prints that proxy's epoch; behind an edge, the site's name follows
#
# state/singletons/NAME holds the epoch and the boot in which the singleton was given to this host, and then the other
# proxies. Each serves the epoch of the latest change that it has seen, and no change is made without one of them.

ask() {
  # shellcheck disable=SC2016
  timeout 3 bash -c 'exec 3<>"/dev/tcp/$1/$2" && printf "GET /.slots/epoch HTTP/1.0\r\n${3:+Host: $3\r\n}\r\n" >&3 && cat <&3' ask "$@" \
    2>/dev/null </dev/null | sed -n 's/^slots-epoch \([0-9][0-9]*\)$/\1/p'
}

# Prints why the singleton must not run. A proxy that is silent counts only after a boot.
objection() {
  tail -n +2 "$grant" | while read -r host port name; do
    theirs=$(ask "$host" "$port" "$name")
    # Read afterwards: a change renews the grant before it tells the proxies.
    read -r epoch boot <"$grant" || return 0
    if [ "${theirs:-0}" -gt "$epoch" ]; then
      echo "this host has missed a change that $host has seen; run slots sync"
    elif [ -z "$theirs" ] && [ "$1" = start ] && [ "$boot" != "$(cat /proc/sys/kernel/random/boot_id)" ]; then
      echo "$host does not say whether this host has missed a change; start it, or run slots up --skip-bad-hosts"
    fi
  done
}

if [ "$1" = ask ]; then ask "$2" "$3" "${4-}"; exit; fi
if [ "$1" = may ]; then grant=state/singletons/$2; [ -z "$(objection start)" ]; exit; fi
grant=state/singletons/$1
why=$(objection start)
[ -z "$why" ] || { echo "Not started: $why" && exit 1; }

# A host that was only cut off has not booted.
# shellcheck disable=SC2016
(
  while sleep 5 && kill -0 "$PPID" 2>/dev/null && [ -f "$grant" ]; do
    why=$(objection run)
    [ -z "$why" ] || { echo "Stopped: $why" && exec kill -s TERM -- "-$PPID"; }
  done
) &
