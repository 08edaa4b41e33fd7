# shellcheck shell=sh
# Functions for the paths that outlive a build. They run in the root.

# refuse_app_links KEPT OWNER: keeps root from writing through a link that the app has left on the way to KEPT.
refuse_app_links() {
  [ -n "$2" ] || return 0
  folder=${1%%/*} rest=${1#*/}
  while [ "${rest#*/}" != "$rest" ]; do
    folder=$folder/${rest%%/*} rest=${rest#*/}
    if [ -L "$folder" ] && [ "$(stat -c %u "$folder")" != 0 ]; then
      case $(realpath -m "$folder")/ in "$(realpath shared)"/*) continue ;; esac
      echo "$folder is a link that leaves shared, and root does not own it; if it is meant: chown -h root $folder" >&2
      exit 1
    fi
  done
}

# link_shared APP PATH KEPT LINK SEED OWNER IS_FOLDER FOR_OTHERS ID: replaces APP/PATH with LINK, which leads to KEPT.
link_shared() {
  in_app=$1/$2 kept=$3 seed=$5 owner=$6 new=$3.$9.$$
  refuse_app_links "$kept" "$owner"
  case $(realpath -m "${in_app%/*}")/ in
    "$PWD/$1"/*) ;;
    *) printf 'the shared path %s lies behind a link that leaves the app\n' "$2" >&2; exit 1 ;;
  esac
  mkdir -p "${in_app%/*}" "${kept%/*}"
  if [ -e "$seed" ]; then
    rm -f "$in_app"; mv -T "$seed" "$in_app"; rmdir --ignore-fail-on-non-empty "${seed%/*}"
  elif [ "$8" = true ] && [ -e "$in_app" ] && [ ! -L "$in_app" ]; then
    mkdir -p "${seed%/*}"; cp -a "$in_app" "$seed"
  fi
  if [ ! -e "$kept" ] && [ ! -L "$kept" ]; then
    if [ -e "$in_app" ] && [ ! -L "$in_app" ]; then
      mv -T "$in_app" "$new"; sync -f "$new"
      mv -nT "$new" "$kept" || :; rm -rf "$new"
    fi
    [ "$7" = false ] || mkdir -p "$kept"
    [ -z "$owner" ] || { chown "$owner:" "${kept%/*}"; [ ! -e "$kept" ] || chown -hR "$owner:" "$kept"; }
  fi
  rm -rf "$in_app"; ln -s "$4" "$in_app"
}

# unshared_databases APP: the SQLite files near the top of APP that were written after the build.
unshared_databases() {
  seal=$PWD/${1%/*}/build.json
  cd "$1" || return
  for file in *.sqlite *.sqlite3 *.db */*.sqlite */*.sqlite3 */*.db; do
    if [ -f "$file" ] && [ ! -L "$file" ] && [ ! -L "$(dirname "$file")" ]; then
      [ -z "$(find "./$file" -newer "$seal")" ] || echo "$file"
    fi
  done
}
