#!/bin/sh
# Starts one of the root's long-lived processes, in the foreground. Installed as state/bin/launch.
#
#   launch nginx | emperor           the two services
#   launch supervised nginx          either of them, as Supervisor calls it
#   launch --ini builds/a/zerg.ini   a vassal; this is how the Emperor calls it
#   launch daemon a zerg             a command that a vassal supervises
set -eu
cd -P "${0%/*}/../.."
PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin

# An app may write its secrets to its log.
keep_private() { (umask 077 && : >>"$1"); }

# Records this process under a name: pid, start time, boot, and how often that name has been started.
stamp() {
  file=state/pids/$1 starts=0 earlier=0 boot=unknown
  read -r _ earlier booted starts 2>/dev/null <"$file" || :
  read -r boot 2>/dev/null </proc/sys/kernel/random/boot_id || :
  read -r fields </proc/$$/stat
  # shellcheck disable=SC2086
  set -- ${fields##*) }
  [ "${booted-}" = "$boot" ] || earlier=0
  # Written in place, which needs no free block, and padded to cover the lines before it. The second is when the run
  # before this one began, which tells a process that keeps dying from one that ends now and then.
  printf '%-100s\n' "$$ ${20} $boot $((${starts:-0} + 1))" "${earlier:-0}" 1<>"$file"
  # A mark by which its descendants are found, however they detach. Linux passes this limit on, and does not enforce it.
  prlimit --pid $$ --locks=$((${20} * 4194304 + $$)): 2>/dev/null || :
  # The Emperor keeps no blacklist, so a vassal that cannot start is slowed here.
  if [ "${starts:-0}" -gt 1 ] && [ "${20}" -gt "${earlier:-0}" ] && [ $((${20} - ${earlier:-0})) -lt 300 ]; then
    hurried=yes
  fi
}
hurried=

# Kills what the last run of a command left in its process group: it would hold the port, or go on taking jobs.
# A group's number is not given out again while it has members, so without a leader it is still that run's.
sweep() {
  read -r pid _ booted _ 2>/dev/null <"state/pids/$1" || return 0
  if [ "$booted" = "$(cat /proc/sys/kernel/random/boot_id 2>/dev/null)" ] && [ "$pid" -gt 1 ] &&
    [ -z "$(tr -d '\0' 2>/dev/null <"/proc/$pid/cmdline")" ]; then
    kill -s KILL -- "-$pid" 2>/dev/null || :
  fi
}

# Whether the process that was stamped under this name still runs.
runs() {
  read -r pid born boot _ 2>/dev/null <"state/pids/$1" || return 1
  read -r fields 2>/dev/null <"/proc/$pid/stat" || return 1
  # shellcheck disable=SC2086
  set -- ${fields##*) }
  [ "$1" != Z ] && [ "${20}" = "$born" ] && [ "$boot" = "$(cat /proc/sys/kernel/random/boot_id)" ]
}

# A second service would take the first one's stamp.
leave_if_running() { if runs "$1"; then exit 0; fi; }

# A new Emperor starts a slot's pool and its zergs at once, and zergs that find no pool give up.
await_pool() {
  looks=0
  until runs "$1.vassal" && [ -S "state/run/$1/pool.sock" ] || [ $((looks += 1)) -gt 200 ]; do sleep 0.05; done
}

# Keeps visitors from an app that is not warm yet, or cannot start.
guard_start() {
  if [ "$2" = zerg ] && [ -f "builds/$1/ini/slots_start.sh" ]; then sh "builds/$1/ini/slots_start.sh" "$1" $$ || :; fi
}

keep_logs_small() {
  setpriv --pdeathsig KILL env -i PATH="$PATH" sh state/bin/rotate $$ </dev/null >/dev/null 2>&1 &
}

case $1 in
supervised)
  [ "$2" = nginx ] || exec "$0" "$2"
  # Supervisor leaves the workers of a killed nginx running, and they would keep the port from the next one.
  trap : QUIT
  trap 'kill -s QUIT $!; wait $!; exit' TERM
  "$0" nginx &
  wait $! || { kill -s QUIT 0 && exit 1; }
  ;;
nginx)
  leave_if_running nginx
  stamp nginx
  # An nginx that was killed has left its socket behind.
  rm -f state/proxy/edge/http.sock
  keep_logs_small
  exec nginx -p "$PWD/" -c state/proxy/nginx.conf -g 'daemon off;' </dev/null >>logs/nginx-error.log 2>&1
  ;;
emperor)
  leave_if_running emperor
  stamp emperor
  keep_logs_small
  # Apps inherit this environment, so nothing of the operator's goes into it.
  exec env -i PATH="$PATH" HOME="${HOME:-/}" LANG=C.UTF-8 uwsgi --ini state/emperor.ini </dev/null >>logs/emperor.log 2>&1
  ;;
--ini)
  name=${2##*/} && name=${name%.ini}
  case $2 in builds/*) ;; *) stamp "$name" && exec uwsgi --ini "$2" ;; esac
  slot=${2#builds/} && slot=${slot%%/*}
  # A pool that was killed has left its socket behind.
  if [ "$name" = vassal ]; then rm -f "state/run/$slot/pool.sock"; fi
  stamp "$slot.$name"
  if [ -n "$hurried" ]; then sleep 1; fi
  if [ -f "builds/$slot/commands/$name" ]; then exec uwsgi --ini "$2"; fi
  if [ "$name" = zerg ]; then await_pool "$slot" && keep_private "logs/$slot.log" && exec >>"logs/$slot.log" 2>&1; fi
  guard_start "$slot" "$name"
  # A build on another Python names the uWSGI that embeds it. The pool runs no Python, so any uWSGI will do for that.
  server=$(command -v uwsgi) ini=../$name.ini
  if [ "$name" = zerg ] && [ -L "builds/$slot/venv/.slots-uwsgi" ]; then server=$(readlink "builds/$slot/venv/.slots-uwsgi"); fi
  # The app of a monorepo is a link to a folder further down.
  if [ -L "builds/$slot/app" ]; then ini=$(realpath --relative-to="builds/$slot/app" "builds/$slot")/$name.ini; fi
  exec sh "builds/$slot/run" "$server" --ini "$ini"
  ;;
daemon)
  # A command that is being stopped is not started again.
  if [ -e "state/stopping/$2.$3" ]; then exit 0; fi
  sweep "$2.$3.command"
  stamp "$2.$3.command"
  if [ "$3" = zerg ]; then log=logs/$2.log; else log=logs/$2.$3.log; fi
  keep_private "$log"
  exec </dev/null >>"$log" 2>&1
  # Python holds back what it prints to a file.
  export PYTHONUNBUFFERED=1
  guard_start "$2" "$3"
  if [ -f "state/singletons/$2.$3" ]; then sh state/bin/singleton "$2.$3"; fi
  if [ -d "builds/$2/container" ]; then exec sh "builds/$2/container/control" daemon "$3"; fi
  exec sh "builds/$2/run" sh -c "$(cat "builds/$2/commands/$3")"
  ;;
esac
