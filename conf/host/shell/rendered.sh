# shellcheck shell=sh
# Functions for templates that are rendered into a build. Each takes the build's folder, the file's path in the app,
# and a mark: a folder that says that the file was rendered, and holds what the source had in its place.

guard() {
  path=$1/app/$2
  case $(realpath -m "${path%/*}")/ in
    "$(realpath "$1")/$(readlink "$1/app" || echo app)"/*) ;;
    *) printf 'the template for %s lies behind a link that leaves the build\n' "$2" >&2; exit 1 ;;
  esac
}

unrender() {
  [ -d "$3" ] || return 0
  guard "$@"
  rm -f "$path"; [ -z "$(ls -A "$3")" ] || mv -T "$3/source" "$path"; rmdir "$3"
}

# render FOLDER PATH MARK MODE MODE_OF_A_PROGRAM TEXT
render() {
  guard "$@"
  if [ -d "$path" ]; then printf 'the template for %s would replace a folder\n' "$2" >&2; exit 1; fi
  mkdir -p "$3" "${path%/*}"
  if [ -x "$path" ]; then mode=$5; else mode=$4; fi
  if [ -e "$path" ] || [ -L "$path" ]; then mv -T "$path" "$3/source"; fi
  slots_put "$3/text" "$mode" "$6"
  mv -T "$3/text" "$1/app/$2"
}
