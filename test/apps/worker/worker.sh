# A queue worker. It takes numbered jobs from shared/queue, and notes in shared/journal what it does.
# A job that is cut short is lost. After SIGTERM it finishes the job at hand, and takes a while to leave.
shared=$SLOTS_ROOT/shared name=$1 stop=
note() { echo "$name $SLOTS_SLOT $*" >>"$shared/journal"; }
trap stop=1 TERM
note start
while [ -z "$stop" ]; do
  set -- "$shared/queue/$name"/*
  if mv "$1" "$shared/queue/taken" 2>/dev/null; then sleep 0.3 && note job "${1##*/}"; else sleep 0.2; fi
done
sleep 0.5
note exit
