# shellcheck shell=sh
# Names this boot. A container keeps its machine's boot id, so the time at which its first process started counts too.
cat /proc/sys/kernel/random/boot_id || exit
# shellcheck disable=SC2086
if stat=$(cat /proc/1/stat 2>/dev/null); then set -- ${stat##*) }; echo "${20}"; fi
