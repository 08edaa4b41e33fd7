# shellcheck shell=sh
# Succeeds if logind will kill what this shell starts when its session ends. Neither setsid nor lingering prevents that.

setting() {
  busctl get-property org.freedesktop.login1 /org/freedesktop/login1 org.freedesktop.login1.Manager "$1" 2>/dev/null
}

# The session's owner counts, also under sudo.
uid=$(sed -n 's|.*/user-\([0-9]*\)\.slice/session-[^/]*\.scope.*|\1|p' /proc/self/cgroup | head -n 1)
[ -n "$uid" ] && user=$(id -un "$uid") || exit
# A list reads: as 2 "ann" "bob". Root is spared until someone sets the first.
spared=$(setting KillExcludeUsers) || exit
case $spared in *"\"$user\""*) exit 1 ;; "as 0") [ "$uid" != 0 ] || exit ;; esac
case $(setting KillOnlyUsers) in
*"\"$user\""*) ;;
"as 0") [ "$(setting KillUserProcesses)" = "b true" ] ;;
*) exit 1 ;;
esac
