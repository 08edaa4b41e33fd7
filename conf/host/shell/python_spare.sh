# shellcheck shell=sh disable=SC2016,SC2012
# Copies the virtualenv that was last used, in a process of its own, so that the next build has only to rename it.
# Starts in the root. The copy is not flushed, so its name holds the boot: cache.py takes none from an earlier one.
cd state/python/environments 2>/dev/null || exit 0
read -r boot </proc/sys/kernel/random/boot_id
entry=$(ls -t | head -n 1)
[ -d "$entry/venv" ] && [ ! -d "$entry/spare.$boot" ] || exit 0
[ $(($(stat -fc '%a / 1024 * %S / 1024' .))) -gt 2048 ] || exit 0
# It holds the virtualenvs' lock, and must not inherit the root's.
exec 7>>../lock 9>&- 4>&-
flock -n 7 || exit 0
copy='rm -rf ./*/spare.* && cp -a --reflink=auto "$1/venv" "$1/spare.new" && mv -T "$1/spare.new" "$1/spare.$2"'
setsid -f nice sh -c "$copy || rm -rf ./*/spare.new" spare "$entry" "$boot" </dev/null >/dev/null 2>&1
