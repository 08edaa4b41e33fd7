# shellcheck shell=sh disable=SC2154
# What a site needs and a health check does not show, a fact a line. Nothing here writes.
# These functions follow those of root.sh, and run in the root.

# check_disks FOLDER…: the room in each, and whether it can be written. Fails if a disk does not answer, since any
# other look at it would then hang.
check_disks() {
  code=0
  timeout -s KILL 5 stat -fc 'disk %S %b %a %c %d %n' "$@" 2>/dev/null || code=$?
  if [ $code -gt 1 ]; then echo stalled && return 1; fi
  for folder; do
    if [ ! -d "$folder" ]; then
      echo "gone $folder"
    # An SSH user that only monitors may not write anywhere, which says nothing about the disk.
    elif [ ! -w "$folder" ] && { [ "$slots_uid" = 0 ] || is_mine "$folder"; }; then
      echo "read-only $folder"
    fi
  done
}

# shellcheck disable=SC3067
is_mine() { [ -O "$1" ]; }

# check_files SLOT PATH…: the parts of a build that are gone. A folder counts only with something in it.
check_files() {
  slot=$1
  shift
  for path; do
    if [ -d "$path" ] && [ -r "$path" ]; then
      for entry in "$path"/* "$path"/.[!.]*; do
        if [ -e "$entry" ] || [ -L "$entry" ]; then continue 2; fi
      done
    elif [ -e "$path" ] || is_closed "$path"; then
      continue
    fi
    echo "missing $slot $path"
  done
}

# Whether a path is behind a folder that this login may not enter.
is_closed() {
  while case $1 in */*) ;; *) return 1 ;; esac; do
    set -- "${1%/*}"
    if [ -d "$1" ] && [ ! -x "$1" ]; then return 0; fi
  done
}

# check_shared SLOT PATH…: the shared paths that lead nowhere.
check_shared() {
  slot=$1
  shift
  for path; do
    [ -e "builds/$slot/app/$path" ] || is_closed "builds/$slot/app/$path" || is_closed "shared/$path" ||
      echo "unlinked $slot $path"
  done
}

# check_buffers FOLDER…: whether nginx's workers can write the files in which they keep large bodies.
check_buffers() {
  user='' group=''
  read -r _ user group 2>/dev/null <state/proxy/user.conf || :
  for folder; do
    # A template of the user's may name other folders.
    grep -qs "$folder" state/proxy/nginx.conf || continue
    if [ "$slots_uid" = 0 ] && [ "${user:-root}" != root ]; then
      setpriv --reuid "$user" --regid "${group%;}" --init-groups test -w "$PWD/$folder/." 2>/dev/null
    else
      [ -w "$folder/." ]
    fi || echo "no-buffer $folder"
  done
}

# check_unit FILE [UNIT]: whether a manager has the service's file, and systemd starts the unit at boot.
check_unit() {
  [ -f "$1" ] || { echo "no-boot $1" && return; }
  [ $# -gt 1 ] || return 0
  for link in /etc/systemd/system/*.wants/"$2"; do [ ! -L "$link" ] || return 0; done
  echo "no-boot $1"
}

# Prints when the run before the present one of each background process began, where its stamp says so.
check_runs() {
  for stamp in state/pids/*.background-*.command; do
    if { read -r _ && read -r began; } 2>/dev/null <"$stamp"; then echo "earlier ${stamp##*/} $began"; fi
  done
}

# Prints where the configuration that nginx has loaded takes https, and whose word for it is believed.
check_https() {
  sed -nE -e 's/^ *listen [^ ]*:([0-9]+) ssl.*/https \1/p' -e '/from unix:/d; s/^ *set_real_ip_from /trusts /p' \
    state/proxy/nginx.conf 2>/dev/null || :
}
