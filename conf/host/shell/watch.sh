# shellcheck shell=sh disable=SC2154
# Functions that the dashboard runs every second or two, in its own shell in the root. On a small host a fork costs
# as much as dozens of requests, so they use the shell's built-in commands wherever those will do.

slots_page=$(getconf PAGESIZE 2>/dev/null)

# Prints little, and something else whenever a command has changed the root.
slots_pulse() {
  echo "shell $$"
  for link in builds/_live builds/_stage state/proxy/canary; do
    if cd -P "./$link" 2>/dev/null; then echo "$link $PWD" && cd "$OLDPWD" || return; fi
  done
  echo state/proxy/maintenance* state/warm/* builds/[a-z]*/build.json state/pids/*
  # A ledger is replaced, never edited, so holding it open as file 5 tells when it is without reading it.
  # shellcheck disable=SC3013
  if [ -r state/ledger.json ] && ! [ state/ledger.json -ef /proc/self/fd/5 ]; then
    command exec 5<state/ledger.json
    slots_ledgers=$((${slots_ledgers:-0} + 1))
  fi
  echo "ledger ${slots_ledgers:-0}"
}

# slots_memory PID...: prints the resident bytes of each process that still runs.
slots_memory() {
  for one; do
    if read -r _ pages _ 2>/dev/null <"/proc/$one/statm" && [ "$pages" != 0 ]; then
      echo "memory $one $((pages * ${slots_page:-4096}))"
    fi
  done
}

# slots_family PID...: the same for those processes and their descendants.
slots_family() {
  while [ $# -gt 0 ]; do
    slots_memory "$1"
    children=
    read -r children 2>/dev/null <"/proc/$1/task/$1/children"
    shift
    # shellcheck disable=SC2086
    set -- "$@" $children
  done
}

# slots_follow LOG BYTES [INODE OFFSET]: opens the log as file 7, at most that many bytes before its end, and no
# earlier than where an earlier reader of the same file stopped.
slots_follow() {
  [ -r "$1" ] && command exec 7<"$1" && facts=$(stat -Lc '%i %s' /proc/self/fd/7) || return 0
  inode=${facts% *} size=${facts#* } from=0
  if [ "$inode" = "${3-}" ] && [ "$4" -le "$size" ]; then from=$4; fi
  if [ $((size - from)) -gt "$2" ]; then from=$((size - $2)); fi
  if [ "$from" -gt 0 ]; then dd bs=1 skip="$from" count=0 status=none <&7; fi
  echo "opened $inode $(date +%s)"
}

# slots_requests LOG BYTES FIELDS: prints those fields of the lines that the log has gained, then the offset.
slots_requests() {
  if [ -e /proc/self/fd/7 ]; then
    read -r _ before </proc/self/fdinfo/7
    LC_ALL=C cut -f "$3" <&7
    read -r _ after </proc/self/fdinfo/7
    echo "offset $after"
    # A log that gains nothing may have been rotated: by a rename, or by being emptied in place.
    [ "$before" = "$after" ] || return 0
    # shellcheck disable=SC3013
    if [ "$1" -ef /proc/self/fd/7 ] && [ "$(stat -c %s "$1")" -ge "$after" ]; then return 0; fi
  fi
  slots_follow "$1" "$2"
}
