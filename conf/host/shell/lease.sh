#!/bin/sh
# The lease of a rollout's canary. Installed as state/bin/lease, and run in the root.
#
#   lease renew SECONDS   lets the canary run for that long from now
#   lease check           ends the canary if that time has passed; fails when there is no leased canary any more
#   lease keep            checks until then
#
# A leased canary's link leads through state/proxy/leased, so one that an operator has set since is left alone.
# Time is counted from the boot, which no change of the clock moves.
lease=state/proxy/lease canary=state/proxy/canary

clock() {
  read -r now _ </proc/uptime && now=${now%.*}
  boot=unknown
  read -r boot 2>/dev/null </proc/sys/kernel/random/boot_id || :
}

check() {
  case $(readlink $canary) in leased/*) ;; *) return 1 ;; esac
  clock
  read -r since until 2>/dev/null <$lease
  if [ "${since-}" = "$boot" ] && [ "$now" -le "${until:-0}" ]; then return 0; fi
  # The old link keeps a second name, as in slots_link. Where no link can be made, none at all is no canary either.
  ln -PfT $canary state/retired.canary
  { ln -sfT shares/0 $canary.$$ && mv -fT $canary.$$ $canary; } || rm -f $canary
  return 1
}

case $1 in
  renew) clock && echo "$boot $((now + $2))" >$lease.new && mv -f $lease.new $lease ;;
  check) check ;;
  keep) while check; do sleep 1; done ;;
esac
