# shellcheck shell=sh disable=SC2030,SC2031
# Runs the live build's jobs and the host's own timers. Installed as state/bin/timer; runs in the root.
#
#   timer tick       starts what is due now or within the minute. uWSGI's cron calls it
#   timer run KEY    one run
#   timer now KEY    one run for an operator: its output goes to stdout too, and "code N" or "busy" to stderr
#
# A definition has three parts: a line that says when, a line with the time limit, and the command.
# state/timers/KEY holds `next` (when it is due), `run` (the one under way) and `last`.
timers=state/timers

# Written in place, which needs no free block, and padded to cover the line before it.
note() { printf '%-120s\n' "$2" 1<>"$1"; }

clock() { date -u -d "@$1" '+%F %T UTC'; }

# following NOW WHEN…: the first time after NOW at which it is due.
following() {
  if [ "$2" = every ]; then echo $(($1 - $1 % $3 + $3)) && return; fi
  TZ=$3 awk -v now="$1" -v minutes="$4" -v hours="$5" -v days="$6" -v months="$7" -v weekdays="$8" -v logic="$9" \
    -f state/bin/timer-next
}

# locate KEY: sets $folder, $definition, $slot, and $name, under which a run is stamped and logged.
locate() {
  key=$1 folder=$timers/$1 slot=- name=$1 definition=$timers/$1/definition
  case $key in job-*)
    slot=$(readlink builds/_live) && slot=${slot##*/}
    name=$slot.$key definition=builds/$slot/commands/$key
    ;;
  esac
}

# No job meets data that is half restored, even when the restore was killed.
is_held() { [ -e $timers/held ] || { [ "${1%%-*}" = job ] && [ -e state/restoring ]; }; }

# An app may write its secrets to its log.
say() { (umask 077 && printf 'slots: %s\n' "$1" >>"logs/$name.log"); }

# conclude OUTCOME CODE: records the run that began at $began. A job that keeps failing is announced once an hour.
conclude() {
  ended=$(date +%s%3N) before=ok told=0
  read -r before _ _ _ _ told 2>/dev/null <"$folder/last" || :
  case $1 in
  ok) words='has succeeded' ;;
  failed) words="has failed with exit code $2" ;;
  late) words='has passed its time limit, and was ended' ;;
  cut) words='was cut off' ;;
  esac
  if [ "$1" != ok ] && { [ "$before" = ok ] || [ $((ended - ${told:-0})) -gt 3500000 ]; }; then
    told=$ended
    [ ! -f state/bin/notify ] || sh state/bin/notify "The scheduled job ${key#*-} $words." 6>&- 7>&-
  fi
  note "$folder/last" "$1 $2 $began $ended $slot ${told:-0}"
  note "$folder/run" ''
  due=
  read -r due _ 2>/dev/null <"$folder/next" || :
  say "${key#*-} $words at $(clock $((ended / 1000)))${due:+. The next run is at $(clock "$due")}"
}

# Concludes a run whose process has gone without a word, as in a reboot. It needs the lock.
conclude_lost() (
  read -r began slot name 2>/dev/null <"$folder/run" && [ -n "$began" ] || exit 0
  conclude cut -
)

# Ends what the job has left in its process group, so that the next run meets nothing of this one.
sweep() {
  kill -s TERM -- "-$job" 2>/dev/null || return 0
  looks=0
  while kill -s 0 -- "-$job" 2>/dev/null && [ $((looks += 1)) -le 100 ]; do sleep 0.1; done
  kill -s KILL -- "-$job" 2>/dev/null
}

run() {
  mkdir -p "$timers/$1" && exec 6>>"$timers/$1/lock" || exit
  flock -n 6 || { echo busy >&2 && exit; }
  # A power cut must not bring this run back.
  sync "$timers/$1/next" 2>/dev/null
  key=$1 folder=$timers/$1
  conclude_lost
  read -r boot </proc/sys/kernel/random/boot_id
  born=$(sed 's/.*) //' /proc/$$/stat | cut -d' ' -f20)
  locate "$1"
  { read -r _ && read -r limit && command=$(cat); } <"$definition" || exit
  # The stamp keeps the build from being removed.
  echo "$$ $born $boot 1" >"state/pids/$name"
  trap 'rm -f "state/pids/$name"' EXIT
  ! is_held "$1" || { echo held >&2 && exit; }
  began=$(date +%s%3N) log=logs/$name.log stopped='' job=''
  note "$folder/run" "$began $slot $name"
  say "${key#*-} starts at $(clock $((began / 1000)))"
  [ "$verb" != now ] || offset=$(stat -c %s "$log")
  if [ "$slot" = - ]; then set -- sh -c "$command"; else set -- sh "builds/$slot/run" sh -c "$command"; fi
  trap 'stopped=yes; kill -s TERM $job 2>/dev/null' TERM HUP INT
  # timeout leads a process group, and holds the lock even if this shell is killed. A daemon that the job starts must not.
  PYTHONUNBUFFERED=1 timeout -k 10 "$limit" sh -c 'exec "$@" 6>&-' job "$@" </dev/null >>"$log" 2>&1 &
  job=$!
  if [ "$verb" = now ]; then tail -c +$((offset + 1)) -s 0.1 --pid=$job -f "$log" 2>/dev/null 6>&- & fi
  wait $job 2>/dev/null
  code=$?
  while [ -n "$stopped" ] && kill -s 0 $job 2>/dev/null; do wait $job 2>/dev/null; done
  took=$(($(date +%s%3N) - began))
  sweep
  wait
  if [ -n "$stopped" ]; then
    conclude cut -
  elif [ $code = 0 ]; then
    conclude ok 0
  elif [ $took -ge $((limit * 1000)) ] && { [ $code = 124 ] || [ $code = 137 ]; }; then
    conclude late 124
    code='124 late'
  else
    conclude failed $code
  fi
  echo "code $code" >&2
}

# Whether the clock was set back so far since $planned that it is taken to have been wrong.
is_set_back() {
  case $when in every*) [ $((due - now)) -gt $((2 * ${when#* })) ] ;; *) [ $((planned - now)) -gt 10800 ] ;; esac
}

# The time is stored before the run starts, so no time is run twice.
plan() {
  # shellcheck disable=SC2086
  due=$(following "$now" $when) && mkdir -p "$folder" && printf '%-500s\n' "$due $now $when" 1<>"$folder/next"
}

may_start() {
  ! is_held "$1" && { [ ! -f state/singletons/timers ] || sh state/bin/singleton may timers; }
}

# consider KEY DEFINITION: starts it if it is due. Times that were missed come to one run.
consider() {
  folder=$timers/$1 due=0 planned=0 was='' stamp='' pid=0
  read -r when 2>/dev/null <"$2" || return 0
  read -r due planned was 2>/dev/null <"$folder/next" || :
  read -r _ _ stamp 2>/dev/null <"$folder/run" || :
  read -r pid _ 2>/dev/null <"state/pids/$stamp" || :
  if [ -n "$stamp" ] && ! grep -qsF state/bin/timer "/proc/$pid/cmdline"; then
    key=$1 && { flock -n 6 && conclude_lost; } 6>>"$folder/lock"
  fi
  if [ "$was" != "$when" ] || is_set_back; then
    plan || return 0
    locate "$1" && say "${key#*-} is next due at $(clock "$due")"
  elif [ "$due" -le "$now" ]; then
    may_start "$1" && plan || return 0
    setsid -f sh state/bin/timer run "$1" </dev/null >/dev/null 2>&1 7>&-
  fi
  if [ "$due" -lt "$soonest" ]; then soonest=$due; fi
}

# Starts what is due until nothing is for a while. It fails if another does so.
attend() {
  # That one may have been started before the schedule changed, and be just leaving.
  flock -w 3 7 || return
  while :; do
    now=$(date +%s)
    later=$((now + 70)) && soonest=$later
    if [ -f $timers/home ]; then
      for file in builds/_live/commands/job-*; do consider "${file##*/}" "$file"; done
    fi
    for file in "$timers"/timer-*/definition; do
      folder=${file%/*} && consider "${folder##*/}" "$file"
    done
    [ "$soonest" -lt "$later" ] || return 0
    # Until the next whole second, which a change of the clock cannot draw out.
    sleep "$((1001 - 1$(date +%3N) % 1000))e-3" 7>&-
  done
}

# uWSGI starts the next one when the clock shows a minute more than at this start, which is late if it was set back.
tick() {
  again=$(($(date +%s) + 60))
  while attend 7>>$timers/lock; do
    (cd / && exec setpriv --pdeathsig KILL sleep 60)
    [ "$(date +%s)" -lt $again ] || break
  done
}

verb=$1
case $verb in
tick) tick ;;
run | now) run "$2" ;;
esac
