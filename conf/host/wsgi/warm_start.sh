# shellcheck shell=sh
# Keeps visitors from a build that starts until it is warm. Stored as builds/SLOT/ini/slots_start.sh; runs in the root.
#
#   slots_start.sh SLOT PID     launch calls it, and then becomes the app's first process
#
# An operator who activates a build warms it, so this is for the starts that nobody asked for.
slot=$1 pid=$2 programs=builds/$1/ini hold=builds/$1/route/starting
# The system's Python first: a version manager's may depend on the folder.
PATH=/usr/bin:$PATH

# shellcheck disable=SC3013
is_linked() { [ builds/_live -ef "builds/$slot" ] || [ builds/_stage -ef "builds/$slot" ]; }

# A WSGI worker warms itself. What is left to do is to turn visitors away while there is none.
if [ -f "$programs/slots_door.py" ]; then
  if is_linked || [ -d "state/run/$slot/closed" ]; then
    python3 -IS "$programs/slots_door.py" "$PWD" "$slot" "$pid" </dev/null >/dev/null 2>&1 &
  fi
  exit 0
fi

if [ ! -f "state/plans/$slot" ] || ! command -v python3 >/dev/null; then
  rm -f "$hold"
  exit 0
fi
# nginx answers 503 while this file is there. With other app hosts, that would turn away their visitors too.
if grep -qx 'holds true' "state/plans/$slot"; then true >"$hold"; else rm -f "$hold"; fi
{
  python3 -IS "$programs/slots_server.py" "$slot"
  # However that ended. But the file may be the next run's by now.
  read -r stamped _ <"state/pids/$slot.zerg.command"
  if [ "${stamped:-$pid}" = "$pid" ]; then rm -f "$hold"; fi
} </dev/null &
