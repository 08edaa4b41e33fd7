# shellcheck shell=sh
# Drains a build that was rolled back. Installed as state/bin/cut; runs in the root.
#
#   cut list SLOT ID PORT SECONDS   prints the connections that the build has
#   cut wait SLOT ID PORT SECONDS   restarts the build if one of those that were listed lasts that long
slot=$2 id=$3 port=$(printf %04X "$4") left=$5 vassal=state/vassals/cut-$2

connections() {
  any='[0-9A-F]+:[0-9A-F]{4}'
  grep -hoE "[0-9A-F]+:$port $any 01|$any [0-9A-F]+:$port 01" /proc/net/tcp /proc/net/tcp6 2>/dev/null || :
  # Connections to a published port may show only in the container's own network.
  if read -r _ inner 2>/dev/null <"builds/$slot/container/port"; then
    sh "builds/$slot/container/control" look zerg | grep ":$(printf %04X "$inner") 01\$" || :
  fi
}

# The kernel's list is not read in one piece, so one look can miss a connection.
lasting() {
  connections | grep -Fx "$1" || connections | grep -Fx "$1"
}

# shellcheck disable=SC3013
is_unwanted() {
  [ -e "builds/$slot/static.$id" ] && ! [ builds/_live -ef "builds/$slot" ] &&
    ! { [ -f state/proxy/canary/on ] && [ builds/_stage -ef "builds/$slot" ]; }
}

restart() {
  read -r pid born _ <"state/pids/$slot.zerg" && read -r fields <"/proc/$pid/stat" || return 0
  # shellcheck disable=SC2086
  set -- ${fields##*) }
  if [ "${20}" = "$born" ]; then kill -s TERM "$pid"; fi
}

if [ "$1" = list ]; then
  # Ordinary requests that are just ending need no watching.
  open=$(connections)
  [ -z "$open" ] || { sleep 0.1 && lasting "$open"; } || :
  exit 0
fi

[ -f "$vassal.ini" ] || exit 0
open=$(cat "$vassal.open")
while is_unwanted && lasting "$open" >/dev/null; do
  # Under the lock, so that the build cannot be made live between the look and the signal.
  if [ $((left -= 1)) -lt 0 ] && { flock -n 6 && { ! is_unwanted || restart; }; } 6<state/lock; then break; fi
  sleep 1
done
rm -f "$vassal.ini" "$vassal.open"
