# shellcheck shell=sh
# Keeps the last three installs of each kind as they were before any build step, in state/packages/KIND/KEY.
# Starts in the root. Entries come and go by rename, so that a kill leaves none in part.
export LC_ALL=C

# Shows files that were deleted, or emptied by a power cut.
size_of() { find "$1" ! -type d -printf '%s\n' | awk '{ sum += $1 } END { printf "%d %.0f\n", NR, sum }'; }

# repath FOLDER OLD NEW: pnpm writes the build's own path into its scripts and its records.
repath() {
  [ "$2" != "$3" ] || return 0
  old=$(printf '%s/' "$2" | sed 's/[][\\.*^$|]/\\&/g') new=$(printf '%s/' "$3" | sed 's/[\\&|]/\\&/g')
  find "$1" -type f \( -path '*/node_modules/.bin/*' -o -name .modules.yaml -o -name '.pnpm-workspace-state*' \) \
    -exec sed -i "s|$old|$new|g" {} +
}

# restore KIND KEY BUILD: prints "restored" if BUILD now has what that entry holds.
restore() {
  entry=state/packages/$1/$2
  [ -f "$entry/size" ] && [ "$(size_of "$entry/tree")" = "$(cat "$entry/size")" ] || return 0
  while IFS= read -r path; do
    rm -rf "${3:?}/$path"
    mkdir -p "$(dirname "$3/$path")"
    cp -aT --reflink=auto "$entry/tree/$path" "$3/$path"
    if [ "$1" = pnpm ]; then repath "$3/$path" "$(cat "$entry/origin")" "$(realpath "$3")"; fi
  done <"$entry/paths"
  touch "$entry"
  echo restored
}

# keep KIND KEY BUILD PATH…: the paths are relative to BUILD, and need not exist.
keep() {
  kind=state/packages/$1 entry=state/packages/$1/$2 build=$3 fresh=state/packages/fresh old=state/packages/old
  shift 3
  rm -rf "$fresh" "$old"
  (umask 077 && mkdir -p "$kind" "$fresh/tree" "$old")
  : >"$fresh/paths"
  for path; do
    [ -e "$build/$path" ] || continue
    mkdir -p "$(dirname "$fresh/tree/$path")"
    cp -aT --reflink=auto "$build/$path" "$fresh/tree/$path"
    printf '%s\n' "$path" >>"$fresh/paths"
  done
  realpath "$build" >"$fresh/origin"
  size_of "$fresh/tree" >"$fresh/size"
  [ ! -e "$entry" ] || mv "$entry" "$old"
  find "$kind" -mindepth 1 -maxdepth 1 -printf '%T@ %p\n' | sort -rn | tail -n +3 | while read -r _ path; do
    mv "$path" "$old"
  done
  sync -f "$fresh"
  mv -T "$fresh" "$entry"
  chmod -R u+rwX "$old"
  rm -rf "$old"
}
