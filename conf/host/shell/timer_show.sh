# shellcheck shell=sh disable=SC2317
# Prints what conf/host/shell/timer.sh has recorded, a fact a line. Follows root.sh, and runs in the root.
cd state/timers 2>/dev/null || exit 0
echo "now $(date +%s)"
slots_line serial serial
for flag in home held; do [ ! -e $flag ] || echo $flag; done
[ ! -e ../restoring ] || echo held
for key in job-* timer-*; do
  [ -d "$key" ] || continue
  echo "key $key"
  for file in definition next run last; do slots_line "$file $key" "$key/$file"; done
  # A run that has ended just now is no lost one, so its line is read again.
  if read -r _ _ name 2>/dev/null <"$key/run" && [ -n "$name" ] && ! (cd ../.. && slots_alive "$name"); then
    slots_line "lost $key" "$key/run"
  fi
done
