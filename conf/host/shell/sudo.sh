# shellcheck shell=sh
# Runs $2. The SSH user may not signal another user's processes, so they end themselves when its shell, $1, has gone.
export PATH="$PATH:/usr/local/sbin:/usr/sbin:/sbin"
(trap '' TERM; tail -s 0.2 --pid="$1" -f /dev/null && { kill -TERM 0; sleep 2; kill -KILL 0; }) </dev/null >/dev/null 2>&1 &
sh -c "$2"; code=$?; kill -KILL $!; exit $code
