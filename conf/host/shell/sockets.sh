# shellcheck shell=sh disable=SC2154
# What a build's processes listen on. These functions follow those of root.sh, and run in the root.

# slots_open_files NAME…: prints the processes stamped under those names with their descendants, each with its
# parent, and then the sockets of each under a line "/proc/PID/fd:". Nothing else that they have open leaves the host.
slots_open_files() {
  waiting='' folders=''
  for name; do if slots_alive "$name"; then waiting="$waiting $pid:0"; fi; done
  # shellcheck disable=SC2086
  set -- $waiting
  while [ $# -gt 0 ]; do
    pid=${1%:*}
    echo "member $pid ${1#*:}"
    folders="$folders /proc/$pid/fd"
    shift
    for list in "/proc/$pid"/task/*/children; do
      children=
      read -r children 2>/dev/null <"$list" || :
      for child in $children; do set -- "$@" "$child:$pid"; done
    done
  done
  # With a second operand, ls names each folder.
  # shellcheck disable=SC2010,SC2086
  ls -ln /dev/null $folders 2>/dev/null | grep -oE '^/proc/[0-9]+/fd:|socket:\[[0-9]+\]' || :
}

# slots_established PORT…: counts the open connections at each address that has one of the ports, which are given in
# hexadecimal. "accepted" are those that this host has taken, and "made" those that it has opened.
slots_established() {
  ports=$(IFS='|' && echo "$*")
  cat /proc/net/tcp /proc/net/tcp6 2>/dev/null | sed -nE \
    -e "s/^ *[0-9]+: ([0-9A-F]+:($ports)) [0-9A-F:]+ 01 .*/accepted \1/p" \
    -e "s/^ *[0-9]+: [0-9A-F:]+ ([0-9A-F]+:($ports)) 01 .*/made \1/p" | sort | uniq -c
}
