# shellcheck shell=sh
# Looks at and replaces a file outside the root, as the SSH user or as root.

# file_look PATH OWNER GROUP: prints facts, one a line. OWNER and GROUP are those that it should have, or empty.
file_look() {
  folder=$(dirname "$1")
  while [ ! -e "$folder" ]; do folder=$(dirname "$folder"); done
  if [ ! -d "$folder" ]; then echo "fault $folder is not a folder" && return; fi
  if [ -n "$2" ]; then
    if uid=$(id -u -- "$2" 2>/dev/null); then echo "wanted-uid $uid"; else echo "fault there is no user $2"; fi
  fi
  if [ -n "$3" ]; then
    if gid=$(getent group -- "$3"); then gid=${gid#*:*:} && echo "wanted-gid ${gid%%:*}"; else echo "fault there is no group $3"; fi
  fi
  echo "login $(id -u)"
  echo "groups $(id -G)"
  if [ -w "$folder" ] && [ -x "$folder" ]; then echo writable; fi
  if [ ! -x "$folder" ]; then
    echo hidden
  elif [ -L "$1" ]; then
    echo "fault it is a symbolic link; name the file that it leads to, $(realpath -m "$1")"
  elif [ -f "$1" ]; then
    stat --printf 'mode %a\nuid %u\ngid %g\nowner %U:%G\n' "$1"
    if [ -r "$1" ]; then printf 'sum ' && sha256sum <"$1"; else echo hidden; fi
  elif [ -e "$1" ]; then
    echo "fault it is not a plain file"
  fi
}

# file_write PATH MODE [UID][:GID] BYTES: replaces the file with stdin, in one rename.
file_write() {
  set -e
  folder=$(dirname "$1")
  (umask 022 && mkdir -p "$folder")
  # nginx, cron, sudo and logrotate all pass over such a name in the folders that they include.
  new=$(mktemp --suffix='~' "$folder/.slots-XXXXXXXX")
  trap 'rm -f "$new"' EXIT
  trap 'exit 1' TERM HUP
  dd of="$new" conv=fsync status=none
  [ "$(stat -c %s "$new")" = "$4" ] || { echo "the new text of $1 stopped short" >&2 && exit 1; }
  [ -z "$3" ] || chown -h "$3" "$new"
  chmod "$2" "$new"
  mv -fT "$new" "$1"
  # Some file systems cannot flush a folder.
  sync "$folder" 2>/dev/null || :
}
