# shellcheck shell=sh
# discard WHEN PATH…: deletes folders of the root. With "later" they are only moved to state/trash, and a process of its
# own deletes them there, unless the disk is nearly full. Whatever an earlier one has left in the trash goes too.
# shellcheck disable=SC2016
discard() {
  wipe='rm -rf "$@" 2>/dev/null || { chmod -R u+rwX "$@" 2>/dev/null || :; rm -rf "$@"; }'
  when=$1
  shift
  if [ "$when" = later ] && [ "$(stat -Lc %d state builds assets/static | uniq | wc -l)" = 1 ] &&
    [ $(($(stat -fc '%a / 1024 * %S / 1024' .))) -gt 2048 ] && (umask 077 && mkdir -p state/trash) &&
    bin=$(mktemp -d state/trash/XXXXXX); then
    for path; do
      if [ -e "$path" ]; then mv -T "$path" "$bin/${path%%/*}" 2>/dev/null || sh -c "$wipe" sh "$path"; fi
    done
    (trash=$PWD/state/trash && cd / && exec setsid -f nice sh -c "$wipe" sh "$trash"/*) </dev/null >/dev/null 2>&1
  else
    sh -c "$wipe" sh state/trash/* 2>/dev/null || :
    sh -c "$wipe" sh "$@"
  fi
}
