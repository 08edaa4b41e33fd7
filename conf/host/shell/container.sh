# shellcheck shell=sh disable=SC2154
# Runs a build's containers. Installed as builds/SLOT/container/control, below the lines that describe the build and
# define `use_engine`, which points docker at its engine, and `make_container`: `engine create` with its options.
#
#   control daemon NAME     the app (zerg) or a background process, in the foreground, until SIGTERM
#   control run COMMAND…    a command in a container of its own
#   control look NAME       "running", if it is, and the sockets in its network
#   control locate NAME     its first process, its id, its address and its gateway
#   control kill [NAME]     ends one container, or all
#   control engine ARGS…    docker itself

engine() {
  (use_engine && exec docker "$@")
}

# create NAME ARGS…: app.env reaches docker in its environment, so it is in no process list and may hold any text.
create() {
  (
    # shellcheck source=/dev/null
    . "$slots_build/env" && . "$slots_build/container/exports" &&
      make_container --env-file "$slots_build/container/variables" --name "$@"
  ) >/dev/null && link "$1"
}

# A shared file is a link, not a mount: it may not exist yet, and SQLite keeps its journal beside the real file.
link() {
  [ ! -f "$slots_build/container/links.tar" ] || engine cp - "$1:/" <"$slots_build/container/links.tar"
}

# The first process of a background container. SIGTERM goes to the topmost process, and to each that becomes topmost,
# so a shell that only wraps the worker cannot end the container in the middle of a job.
# shellcheck disable=SC2016
keeper='stop=
trap stop=1 TERM
sh -c "$1" &
wait $!
code=$? asked=" "
while [ -n "$stop" ]; do
  stop= code=0
  for stat in /proc/[0-9]*/stat; do
    read -r fields 2>/dev/null <"$stat" || continue
    pid=${fields%% *}
    set -- ${fields##*) }
    [ "$2" = 1 ] && [ "$1" != Z ] || continue
    stop=1
    case $asked in *" $pid "*) ;; *) kill "$pid"; asked="$asked$pid " ;; esac
  done
  sleep 0.1
done
exit $code'

daemon() {
  name=$slots_prefix-$1 stop=
  trap stop=1 TERM
  # One that still runs has outlived its supervisor, and is taken over. Any other is made anew, without stale files.
  if [ "$(engine container inspect -f '{{.State.Running}}' "$name" 2>/dev/null)" != true ]; then
    engine rm -fv "$name" >/dev/null 2>&1
    if [ "$1" = zerg ]; then
      create "$name" --init --publish "$slots_publish" "$slots_image"
    else
      create "$name" --no-healthcheck --stop-signal TERM --entrypoint '' "$slots_image" \
        sh -c "$keeper" keeper "$(cat "$slots_build/commands/$1")"
    fi || exit
  fi
  [ -z "$stop" ] || { engine stop "$name" >/dev/null; exit; }
  # In sessions of their own, because uWSGI signals this whole process group, again and again.
  setsid setpriv --pdeathsig KILL sh "$slots_build/container/control" engine start --attach "$name" &
  attached=$!
  wait $attached
  [ -n "$stop" ] || return
  trap '' TERM
  # Repeated, because the container may not have started yet. Whoever sent SIGTERM keeps the deadline.
  while read -r _ _ state _ 2>/dev/null <"/proc/$attached/stat" && [ "$state" != Z ]; do
    setsid sh "$slots_build/container/control" engine stop -t 86400 "$name" >/dev/null 2>&1 || sleep 1
  done
}

run() {
  name=$slots_prefix-run-$$-$(date +%s)
  # A cancelled command's whole process group is killed, so something outside it must remove the container.
  # shellcheck disable=SC2016
  setsid sh -c 'cd / && tail --pid="$1" -s 0.3 -f /dev/null && exec sh "$2" engine rm -fv "$3"' \
    reaper $$ "$slots_build/container/control" "$name" </dev/null >/dev/null 2>&1 &
  reaper=$!
  trap 'code=$?; engine rm -fv "$name" >/dev/null 2>&1 && kill -s KILL -- "-$reaper" 2>/dev/null; exit $code' EXIT
  [ -f "$slots_build/build.json" ] || { step "$@"; exit; }
  set -- --init --interactive --no-healthcheck --entrypoint '' "$slots_image" "$@"
  if [ -t 0 ] && [ -t 1 ]; then set -- --tty --env TERM "$@"; fi
  create "$name" "$@" && engine start --attach --interactive "$name"
}

# A build step: what it writes becomes part of the image. Its environment comes on stdin, so that it does not.
step() {
  # shellcheck disable=SC2016
  make_container --name "$name" --init --interactive --entrypoint '' "$slots_image" sh -c 'eval "$(cat)"; "$@" || exit
    chown -R "$(stat -c %u:%g "$SLOTS_STATIC_DIR")" "$SLOTS_STATIC_DIR" 2>/dev/null || :' step "$@" >/dev/null &&
    link "$name" || return
  cat "$slots_build/env" "$slots_build/container/exports" | engine start --attach --interactive "$name" &&
    engine commit --change "ENTRYPOINT $slots_entrypoint" --change "CMD $slots_cmd" "$name" "$slots_image" >/dev/null
}

# Connections to a published port end in the container's network, so the host's own tables need not show them.
look() {
  facts=$(engine container inspect -f '{{.State.Running}} {{.State.Pid}} {{.Id}}' "$slots_prefix-$1" 2>/dev/null)
  # shellcheck disable=SC2086
  set -- $facts
  [ "${1-}" = true ] || return 0
  echo running
  case $(cat "/proc/$2/cgroup" 2>/dev/null) in
  *"$3"*) set -- cat "/proc/$2/net/tcp" "/proc/$2/net/tcp6" ;;
  *) set -- engine exec "$3" cat /proc/net/tcp /proc/net/tcp6 ;;
  esac
  "$@" 2>/dev/null | cut -d: -f2-4 | tr -s ' ' | cut -d' ' -f2,4 | LC_ALL=C sort -u
}

locate() {
  engine container inspect "$slots_prefix-$1" \
    -f '{{.State.Pid}} {{.Id}} {{range .NetworkSettings.Networks}}{{.IPAddress}} {{.Gateway}} {{end}}'
}

# An engine that does not answer runs nothing.
end() {
  if [ $# -gt 0 ]; then set -- "$slots_prefix-$1"; else
    # shellcheck disable=SC2046
    set -- $(engine ps -q --filter "name=^/$slots_prefix-" 2>/dev/null)
  fi
  [ $# = 0 ] || engine kill "$@" >/dev/null 2>&1 || :
}

verb=$1
shift
case $verb in
daemon | run | look | locate) "$verb" "$@" ;;
kill) end "$@" ;;
engine) use_engine && exec docker "$@" ;;
esac
