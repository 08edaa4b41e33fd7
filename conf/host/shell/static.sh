# shellcheck shell=sh
# Fills a build's folder of static files. It runs in the root with the app's rights, so it copies only what the app
# can read. nginx follows no link there, so each link becomes a copy of what it leads to.
#
#   static.sh TARGET SOURCE PLACE…    SOURCE may be empty. A link must lead into a PLACE or a package.
#
# For each path that is left out it prints, with a NUL after each: why, the path, and where it leads.
set -eu
export LC_ALL=C
target=$1 source=$2 newline='
'
shift 2
places=$(realpath -m -- "$target" ${source:+"$source"} "$@")

leave_out() { printf '%s\0%s\0%s\0' "$1" "$2" "${3-}"; }

is_allowed() (
  # Installed packages are public, and `collectstatic --link` links to them.
  case $1 in /usr/share/* | */site-packages/* | */dist-packages/* | */node_modules/* | */gems/*) return 0 ;; esac
  IFS=$newline
  set -f
  for place in $places; do
    case $1/ in "$place"/*) return 0 ;; esac
  done
  return 1
)

# copy FROM TO
copy() {
  if ! said=$(cp -RP --reflink=auto -- "$1" "$2" 2>&1); then
    printf '%s\n' "$said" | while IFS= read -r line; do
      case $line in
      *"Permission denied"*) line=${line#*[\'\"]} && leave_out unreadable "${line%[\'\"]*}" ;;
      *) printf '%s\n' "$line" >&2 && exit 1 ;;
      esac
    done
  fi
  if [ -d "$2" ]; then chmod -R u+rwX "$2"; fi
}

# follow LINK TO TRAIL: copies what a link leads to. TRAIL has the folders that were passed on the way here.
follow() {
  if [ ! -e "$1" ]; then
    case $(stat -L -- "$1" 2>&1) in *"Permission denied"*) why=unreadable ;; *) why=dangling ;; esac
    leave_out $why "$1" "$(readlink -- "$1")"
    rm -f -- "$2"
    return
  fi
  real=$(realpath -- "$1") why=
  case $3 in *"$newline$real/"*) why=loop ;; esac
  # nginx serves no file whose name begins with a dot, and a link must not give one another name.
  case ${real##*/} in .*) [ -d "$real" ] || why=hidden ;; esac
  [ -f "$real" ] || [ -d "$real" ] || why=outside
  is_allowed "$real" || why=outside
  [ -r "$real" ] || why=unreadable
  rm -f -- "$2"
  if [ -n "$why" ]; then
    leave_out $why "$1" "$real"
  else
    copy "$real" "$2"
    if [ -d "$real" ]; then resolve "$real" "$2" "$3"; fi
  fi
}

# resolve FROM TO TRAIL: replaces each link below TO by what its original below FROM leads to.
resolve() (
  for path in "$2"/* "$2"/.[!.]* "$2"/..?*; do
    if [ -L "$path" ]; then
      follow "$1/${path##*/}" "$path" "$3$newline$1/"
    elif [ -d "$path" ]; then
      resolve "$1/${path##*/}" "$path" "$3"
    fi
  done
)

chmod -R u+rwX "$target"
resolve "$(realpath -- "$target")" "$target" ""
if [ -n "$source" ] && [ "$(realpath -m -- "$source")" != "$(realpath -- "$target")" ]; then
  if [ -d "$source" ]; then
    copy "$source/." "$target"
    resolve "$(realpath -- "$source")" "$target" ""
  elif [ -z "$(ls -A "$target")" ]; then
    leave_out missing "$source"
  fi
fi
chmod -R a+rX "$target"
