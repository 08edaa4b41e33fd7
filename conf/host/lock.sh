# shellcheck shell=sh
# The lock of a root. These functions follow those of root.sh, and run in the root.

# slots_lease [SECONDS]: ends this shell, and with it the lock, unless it is called again within that time.
# A connection that is cut without a word would otherwise hold the lock for hours.
slots_lease() {
  if [ -n "${slots_timer-}" ]; then kill "$slots_timer" 2>/dev/null && wait "$slots_timer" 2>/dev/null; fi
  slots_timer=
  [ $# -gt 0 ] || return 0
  # shellcheck disable=SC2016
  setpriv --pdeathsig KILL sh -c '[ "$PPID" = "$2" ] && setpriv --pdeathsig KILL sleep "$1" && kill -s KILL "$2"' \
    lease "$1" $$ </dev/null >/dev/null 2>&1 9>&- &
  slots_timer=$!
}

# slots_lock FORMAT PROJECT SECONDS HOLDER: runs in the shell itself, which then holds the lock until it ends.
slots_lock() {
  [ -d state ] || return 0
  # A root of a later format, or of another project, is left untouched. The caller reads why.
  if [ -f state/format ] && read -r line <state/format && [ "$line" != "$1" ]; then return 0; fi
  if [ -f state/project ] && read -r line <state/project && [ "$line" != "$2" ]; then return 0; fi
  if ! { [ -f state/lock ] && [ -w state/lock ]; }; then touch state/lock || return; fi
  command exec 9<>state/lock || return
  if ! flock -w "$3" 9; then
    exec 9>&-
    echo busy
    slots_line holder state/holder
    return 0
  fi
  { printf '%s\n' "$4" >state/holder; } 2>/dev/null
  # Steps of the holder before this one are being ended. They hold this second lock until they have.
  flock -w 20 8 8>>state/working || { echo "a step of an earlier command is still running" >&2 && return 1; }
  echo locked
}
