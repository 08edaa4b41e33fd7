# shellcheck shell=sh
# edge_read ROOT ID: prints the state of an edge, and of one project at it, a fact a line. Any user may run it.
# It follows the functions of root.sh.
edge_read() {
  echo "uid $(id -u)"
  slots_line unprivileged /proc/sys/net/ipv4/ip_unprivileged_port_start
  near=$1
  while [ ! -e "$near" ]; do near=$(dirname "$near"); done
  if [ -d "$near" ] && [ -w "$near" ]; then echo writable; fi
  claims=$(cat "$1"/sites/*/site.json 2>/dev/null) || :
  echo "checksum $(printf %s "$claims" | sha256sum)"
  [ -e "$1/lock" ] && cd "$1" || return 0
  stat -c 'owner %u %U' lock
  for file in format settings state/loaded; do slots_line "${file##*/}" "$file"; done
  slots_line "done" "sites/$2/done"
  printf '%s\n' "$claims" | sed 's/^./site &/'
  for name in nginx renewer; do if slots_alive $name; then echo "runs $name"; fi; done
  if [ -S state/ports.sock ]; then echo awaited; fi
  find names -maxdepth 1 -lname "../sites/$2" -printf 'linked %f\n' 2>/dev/null || :
  if [ -S "sites/$2/run/http.sock" ]; then echo socket; fi
  for folder in "certs/$2"/*; do
    slots_line "life ${folder##*/}" "$folder/current/life"
    slots_line "failure ${folder##*/}" "$folder/failure"
  done
}
