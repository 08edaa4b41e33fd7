# shellcheck shell=sh
# Functions that slots loads into its shell on a host. They run in the root, and most fork nothing.

# The tools' messages are then the same everywhere, and each starts sooner.
export LC_ALL=C
slots_newline='
'
slots_boot=unknown
read -r slots_boot 2>/dev/null </proc/sys/kernel/random/boot_id

# slots_line KEY FILE: prints the key and the file's first line, if there is such a file.
slots_line() {
  [ -f "$2" ] || return 0
  IFS= read -r line <"$2" || [ -n "$line" ] || [ -r "$2" ] || return 1
  printf '%s %s\n' "$1" "$line"
}

# slots_alive NAME: succeeds, with $pid and $born set, when the process stamped under that name still runs.
# A stamp holds the start time and the boot, so a stranger that has the same pid never matches. Nor does a zombie.
slots_alive() {
  read -r pid born boot _ 2>/dev/null <"state/pids/$1" || return 1
  case $pid in '' | *[!0-9]*) return 1 ;; esac
  [ "$boot" = "$slots_boot" ] || return 1
  read -r fields 2>/dev/null <"/proc/$pid/stat" || return 1
  # shellcheck disable=SC2086
  set -- ${fields##*) }
  [ "$1" != Z ] && [ "${20}" = "$born" ]
}

# slots_signal SIGNAL NAME
slots_signal() {
  if slots_alive "$2"; then kill -s "$1" "$pid" 2>/dev/null || :; fi
}

# slots_wake [SLOT]: the Emperor and a uWSGI master look at their children only now and then, or when they are woken.
# A newline is no command of the master's FIFO.
slots_wake() {
  slots_signal WINCH emperor
  for fifo in state/run/${1:-*}/master.fifo; do
    if [ -p "$fifo" ] && [ ! -L "$fifo" ]; then { echo 1<>"$fifo"; } 2>/dev/null || :; fi
  done
}

# slots_signal_pid SIGNAL PID START: signals a process only if it is the one that started then.
slots_signal_pid() {
  read -r fields 2>/dev/null <"/proc/$2/stat" || return 0
  # shellcheck disable=SC2086
  set -- "$1" "$2" "$3" ${fields##*) }
  if [ "${23}" = "$3" ]; then kill -s "$1" "$2" 2>/dev/null || :; fi
}

# slots_process NAME: prints the name, whether it runs, its pid, and how often it was started.
slots_process() {
  pid=0 starts=0 boot=
  read -r pid _ boot starts 2>/dev/null <"state/pids/$1" || :
  if [ "$boot" != "$slots_boot" ]; then pid=0; fi
  stamped=$pid
  if slots_alive "$1"; then alive=1; else alive=0 born=0; fi
  printf 'process %s %s %s %s %s\n' "$1" "$alive" "${stamped:-0}" "$born" "${starts:-0}"
}

# Prints the address and inode of every TCP listener. The kernel lists them first, so the rest is never read.
slots_listeners() {
  for table in /proc/net/tcp /proc/net/tcp6; do
    [ -r "$table" ] || continue
    while read -r _ address _ state _ _ _ _ _ inode _; do
      case $state in st) ;; 0A) echo "listener $address $inode" ;; *) break ;; esac
    done <"$table"
  done
}

# Prints the local address of every established TCP connection, once each.
slots_connections() {
  cat /proc/net/tcp /proc/net/tcp6 2>/dev/null | cut -s -d: -f2-4 | cut -d' ' -f2,4 | sort -u -k2,2 -k1,1 | {
    while read -r address state && [ "$state" = 01 ]; do echo "$address"; done
    cat >/dev/null
  }
}

# slots_sockets PID: lists the open files of a process and its descendants; "hidden" where that is not allowed.
slots_sockets() {
  ls -l "/proc/$1/fd" 2>/dev/null || :
  # Root in a container may not follow the links of another user's process, and some kernels list no children.
  if { ! readlink "/proc/$1/cwd" >/dev/null || [ ! -e "/proc/$1/task/$1/children" ]; } &&
    [ -n "$(tr -d '\0' 2>/dev/null <"/proc/$1/cmdline")" ]; then
    echo hidden
  fi
  # shellcheck disable=SC2013
  for child in $(cat "/proc/$1"/task/*/children 2>/dev/null); do slots_sockets "$child"; done
}

# Runs a write. If it fails, frees the reserve and tries again: a full disk must not stop a rollback or a clean-up.
slots_with_reserve() {
  "$@" 2>/dev/null || { rm -f state/reserve && "$@"; }
}

# slots_flush PATH…: waits until these files, or the names in these folders, are on disk. It waits for nothing else.
# A path may be missing, and some file systems cannot flush a folder.
slots_flush() {
  said=$(sync -- "$@" 2>&1) && return
  case $said in *Input/output* | *"No space"* | *quota* | *Read-only*) echo "$said" >&2 && return 1 ;; esac
}

slots_write() {
  if [ "$2" != 644 ]; then umask 077; fi
  # The shell's own printf saves a process, but does not say why it failed. dd does.
  { printf %s "$3" >"$1.new" && sync "$1.new"; } 2>/dev/null || printf %s "$3" | dd of="$1.new" conv=fsync status=none &&
    umask 022 && { [ "$2" = 644 ] || chmod "$2" "$1.new"; } && mv -fT "$1.new" "$1" && return
  umask 022
  rm -f "$1.new"
  return 1
}

# A new file of an unfinished build needs no flush or rename of its own: the whole build is flushed before it counts.
slots_put_fresh() {
  case $1 in builds/*/app/* | */build.json) return 1 ;; builds/[a-z]*/*) fresh=${1#builds/} ;; *) return 1 ;; esac
  if [ -e "builds/${fresh%%/*}/inventory" ] || [ -e "builds/${fresh%%/*}/build.json" ] || [ -e "$1" ] || [ -L "$1" ]; then
    return 1
  fi
  case $2 in 644) ;; 600) umask 077 ;; *) return 1 ;; esac
  printf %s "$3" >"$1" && fresh=0 || fresh=1
  umask 022
  return "$fresh"
}

# slots_put FILE MODE TEXT: replaces a file, whole or not at all. The next save of the ledger flushes its folder.
slots_put() {
  slots_put_fresh "$@" 2>/dev/null && return
  slots_with_reserve slots_write "$@"
}

# slots_put_ledger TEXT: like slots_put, but it needs no free space, so that a full disk can still be cleaned up.
# It writes into the blocks of state/spare and renames that; the ledger before it becomes the next spare.
# What the ledger says is done reaches the disk before it does. The caller flushes state afterwards.
slots_put_ledger() {
  printf %s "$1" 2>/dev/null >state/ledger.json.new &&
    slots_flush state/ledger.json.new builds builds/[a-z]*/ state/proxy state/proxy/routes/*/ 2>/dev/null &&
    mv -fT state/ledger.json.new state/ledger.json 2>/dev/null && return
  slots_put state/ledger.json 644 "$1" 2>/dev/null && return
  printf %s "$1" | dd of=state/spare conv=notrunc,fsync status=none
  truncate -s "$(printf %s "$1" | wc -c)" state/spare
  slots_flush state/spare
  ln -f state/ledger.json state/spare.next
  mv -fT state/spare state/ledger.json
  mv -fT state/spare.next state/spare
}

# slots_copy FROM TO: the copy gets its name only when it is on disk, so a power cut leaves no empty one.
slots_copy() {
  slots_with_reserve dd if="$1" of="$2.new" conv=fsync status=none && mv -fT "$2.new" "$2"
}

slots_append() {
  printf %s "$2" | dd of="$1" oflag=append conv=notrunc status=none
}

# slots_log FILE OFFSET MOST: prints where its output starts and ends, and then the log from the offset on, or its
# last MOST bytes. Offsets count all that the log has ever held, so they outlast a rotation.
slots_log() (
  passed=0 from=$2
  if [ -d logs ] && command exec 6<logs; then flock -sw 10 6 || :; fi
  read -r passed 2>/dev/null <"state/rotated/${1##*/}" || :
  size=0 older=0 passed=${passed:-0}
  if [ -f "$1" ]; then size=$(stat -Lc %s "$1"); fi
  end=$((passed + size))
  if [ "$from" -gt $end ]; then from=$passed; fi
  if [ $((end - from)) -gt "$3" ]; then from=$((end - $3)); fi
  if [ "$from" -lt "$passed" ]; then
    if [ -f "$1.1" ]; then older=$(stat -c %s "$1.1"); fi
    if [ $((passed - from)) -gt "$older" ]; then from=$((passed - older)); fi
  fi
  echo "$from $end"
  if [ "$from" -lt "$passed" ]; then tail -c $((passed - from)) "$1.1" && from=$passed; fi
  if [ "$from" -lt $end ]; then
    dd if="$1" iflag=skip_bytes,count_bytes skip=$((from - passed)) count=$((end - from)) bs=64K status=none
  fi
)

# slots_link LINK TARGET: one rename. The old link keeps a second name, because on ext4 a look-up that is
# passing through a link can fail if the link's inode is freed under it.
slots_link() {
  slots_with_reserve ln -sfT "$2" "$1.new"
  if [ -L "$1" ]; then ln -PfT "$1" "state/retired.${1##*/}" 2>/dev/null || :; fi
  mv -fT "$1.new" "$1"
}

# slots_shares PERCENT: makes a folder of 100 links, of which that many lead to _stage and the rest to _live.
slots_shares() {
  folder=state/proxy/shares/$1 bucket=0
  [ ! -d "$folder" ] || return 0
  rm -rf "$folder.new"
  mkdir "$folder.new"
  while [ $bucket -lt 100 ]; do
    if [ $bucket -lt "$1" ]; then side=_stage; else side=_live; fi
    ln -s "../../../../builds/$side" "$folder.new/$bucket"
    bucket=$((bucket + 1))
  done
  if [ "$1" -gt 0 ]; then : >"$folder.new/on"; fi
  mv "$folder.new" "$folder"
}

# slots_links LINK…: prints the name and the target of each that is there.
slots_links() {
  for link; do
    shift
    if [ -L "$link" ]; then set -- "$@" "$link"; fi
  done
  [ $# -gt 0 ] || return 0
  targets=$(readlink "$@") || return
  for link; do
    printf '%s %s\n' "${link##*/}" "${targets%%"$slots_newline"*}"
    targets=${targets#*"$slots_newline"}
  done
}

# Prints the whole state of the root, a fact a line.
slots_read() {
  printf 'path %s\n' "$PWD"
  for file in format project token layout ledger.json proxy/loaded; do
    slots_line "$file" "state/$file" || return
  done
  slots_line uptime /proc/uptime
  slots_links builds/_live builds/_stage state/proxy/canary
  if [ -f state/proxy/maintenance ]; then echo maintenance; fi
  if [ -f state/restoring ]; then echo restoring; fi
  for folder in builds/[a-z] builds/[a-z][a-z] builds/[a-z][a-z][a-z]; do
    [ -d "$folder" ] || continue
    slot=${folder#builds/}
    echo "slot $slot"
    slots_line "build $slot" "$folder/build.json" || return
    slots_line "warm $slot" "state/warm/$slot" || return
    if [ -f "$folder/zerg.ini" ] || [ -f "$folder/active" ]; then echo "active $slot"; fi
    for ini in "$folder"/background-*.ini; do
      if [ -f "$ini" ]; then ini=${ini#*/background-} && echo "background $slot ${ini%.ini}"; fi
    done
  done
  for stamp in state/pids/*; do
    if [ -f "$stamp" ]; then slots_process "${stamp##*/}"; fi
  done
}

# slots_history LINE: beyond 2 MB, some thousands of entries, the older half goes.
slots_history() {
  set -- state/history.jsonl "$1"
  slots_with_reserve slots_append "$1" "$2" || { slots_flush state; return; }
  if [ "$(stat -c %s "$1")" -gt 2000000 ]; then
    { tail -c 1000000 "$1" | tail -n +2 >"$1.new" && sync "$1.new" && mv -f "$1.new" "$1"; } || rm -f "$1.new"
  fi
  sync "$1" state 2>/dev/null || slots_flush state
}

# slots_members PID…: the command line and the open files of each.
slots_members() {
  for pid; do
    printf '\nmember %s ' "$pid"
    tr '\0\n' '  ' 2>/dev/null <"/proc/$pid/cmdline" || :
    echo; ls -l "/proc/$pid/fd" 2>/dev/null || :
  done
}
