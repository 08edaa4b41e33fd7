# shellcheck shell=sh disable=SC2015
# The lock of a root. These functions follow those of root.sh, and run in the root.
#
# A command holds state/lock as file 9. While it only drains or deletes, it holds state/draining as file 4 instead.
# That keeps other releases out, and lets an urgent command, such as a rollback, in.

# slots_lease [SECONDS]: ends this shell, and with it the lock, unless it is called again within that time.
# A connection that is cut without a word would otherwise hold the lock for hours.
slots_lease() {
  if [ -n "${slots_timer-}" ]; then kill "$slots_timer" 2>/dev/null && wait "$slots_timer" 2>/dev/null; fi
  slots_timer=
  [ $# -gt 0 ] || return 0
  # shellcheck disable=SC2016
  setpriv --pdeathsig KILL sh -c '[ "$PPID" = "$2" ] && setpriv --pdeathsig KILL sleep "$1" && kill -s KILL "$2"' \
    lease "$1" $$ </dev/null >/dev/null 2>&1 9>&- 4>&- &
  slots_timer=$!
}

# slots_draining SECONDS: succeeds if a command drains, and has not ended within that time.
slots_draining() {
  [ -f state/draining ] && ! flock -sw "$1" 6 2>/dev/null 6<state/draining && [ -f state/draining ]
}

# slots_lock FORMAT PROJECT SECONDS HOLDER urgent|patient: runs in the shell itself, which then holds the lock until it ends.
slots_lock() {
  [ -d state ] || return 0
  # A root of a later format, or of another project, is left untouched. The caller reads why.
  if [ -f state/format ] && read -r line <state/format && ! [ "$line" -le "$1" ] 2>/dev/null; then return 0; fi
  if [ -f state/project ] && read -r line <state/project && [ "$line" != "$2" ]; then return 0; fi
  if ! { [ -f state/lock ] && [ -w state/lock ]; }; then touch state/lock || return; fi
  # Asked before the lock is taken too, so that those who wait for a drain do not stand in a rollback's way.
  if [ "$5" != urgent ] && slots_draining "$3"; then echo busy && slots_line holder state/draining && return; fi
  command exec 9<>state/lock || return
  if ! flock -w "$3" 9; then exec 9>&- && echo busy && slots_line holder state/holder && return; fi
  if slots_draining 0; then
    if [ "$5" != urgent ]; then exec 9>&- && echo busy && slots_line holder state/draining && return; fi
    printf 'beside-drain' && sed -n 's/^stopping//p' state/draining | tr -d '\n' && echo
  elif [ -f state/draining ]; then
    rm -f state/draining
  fi
  { printf '%s\n' "$4" >state/holder; } 2>/dev/null
  # Steps of the holder before this one are being ended. They hold this second lock until they have.
  flock -w 20 8 8>>state/working || { echo "a step of an earlier command is still running" >&2 && return 1; }
  echo locked
}

# slots_step_aside HOLDER: gives up the lock for state/draining. It fails, and keeps the lock, if that cannot be written.
slots_step_aside() {
  { printf '%s\n' "$1" >state/draining; } 2>/dev/null && command exec 4<state/draining && flock 4 && exec 9>&-
}

# slots_claim SLOT: says, between two urgent commands, that the build is stopped now, unless one of them has linked it.
slots_claim() {
  command exec 6<state/lock && flock -w 1 6 || return 0
  for link in builds/_live builds/_stage; do
    # shellcheck disable=SC3013
    if [ "$link" -ef "builds/$1" ]; then echo linked && return; fi
  done
  { echo "stopping $1" >>state/draining; } 2>/dev/null || :
  echo claimed
}

# slots_interrupted HOLDER: prints who has asked this holder to end, if anyone has.
slots_interrupted() {
  [ -f state/interrupt ] || return 0
  { IFS= read -r line && IFS= read -r asker; } <state/interrupt && [ "$line" = "$1" ] && printf %s "$asker"
}

# slots_evict TERM|KILL HOLDER: signals the steps of a holder that does not end when asked to. KILL takes its shell too.
slots_evict() {
  for held in holder:8:working holder:9:lock draining:4:draining; do
    IFS= read -r line 2>/dev/null <"state/${held%%:*}" && [ "$line" = "$2" ] || continue
    number=${held#*:} && number=${number%:*}
    for process in /proc/[0-9]*; do
      # Those who only wait for the lock have its file open too.
      # shellcheck disable=SC3013
      [ "$process/fd/$number" -ef "state/${held##*:}" ] && grep -qs '^lock:' "$process/fdinfo/$number" || continue
      if [ "$number" = 8 ]; then
        # Each step has a process group of its own.
        read -r fields <"$process/stat" && group=${fields##*) } && group=${group#* * }
        kill -s "$1" -- "-${group%% *}" 2>/dev/null || :
      elif [ "$1" = KILL ]; then
        kill -s KILL "${process#/proc/}" 2>/dev/null || :
      fi
    done
  done
}
