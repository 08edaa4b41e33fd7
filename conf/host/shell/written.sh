# shellcheck shell=sh disable=SC2016
# Finds the files that were written in a build after it was sealed, and saves them. Starts in the root.
#
# A listing has a line for each file or link: its size, its time and its path, with \\ and \n escaped.
# builds/SLOT/inventory is the listing at the seal. builds/SLOT/carried lists what has been copied to shared since.
export LC_ALL=C TZ=UTC0
unset TAR_OPTIONS
written_seconds=0

# listing PATH [TEST…]: leaves out caches, SQLite's among them, and pip, which unpacks itself on its first use.
listing() (
  top=$1
  shift
  {
    timeout "$written_seconds" find -H "$top" -type d \( -name __pycache__ -o -name .cache -o -name '.*[-_]cache' \
      -o -name .next -o -name .nuxt -o -name .vite -o -name .turbo -o -name .npm -o -path '*/tmp/cache' \
      -o -path '*/var/cache' -o -path '*/storage/framework/cache' -o -path '*/venv/lib/*/site-packages/pip' \
      -o -path '*/venv/lib/*/site-packages/pip-*' \) -prune -o \
      \( -type f -o -type l \) ! -name '*.pid' ! -name '*.djcache' ! -name '*.db-shm' ! -name '*.sqlite*-shm' \
      "$@" -printf '%s %T@ %p\0' 2>/dev/null ||
      [ $? != 124 ] || printf 'unfinished\0'
  } | sed -z 's/\\/\\\\/g; s/\n/\\n/g' | tr '\0' '\n'
)

# Turns a listing into paths that each end in a NUL.
paths() {
  cut -d' ' -f3- | tr '\n' '\0' | sed -z 's/\\\\/\x00/g; s/\\n/\n/g; s/\x00/\\/g'
}

take_inventory() {
  { listing "builds/$1" && listing "assets/static/$1"; } >"builds/$1/inventory"
}

# compare SLOT MODE [PATH…]: MODE is "written" or "built" for a listing, or "summary". A build from before inventories
# is judged by the change time of its files, which no program can set.
compare() (
  slot=$1 mode=$2 seal=builds/$1/build.json
  shift 2
  [ $# -gt 0 ] || set -- "builds/$slot" "assets/static/$slot"
  [ -f "$seal" ] || seal=builds/$slot/removed.json
  [ -f "$seal" ] || return 0
  {
    cat "builds/$slot/inventory" 2>/dev/null || for top; do listing "$top" ! -cnewer "$seal"; done
    echo carried
    [ -n "${with_carried-}" ] || cat "builds/$slot/carried" 2>/dev/null || :
    printf '\nnow\n'
    for top; do listing "$top"; done
  } | awk -v mode="$mode" '
    function parent(path) { sub(/\/[^\/]*$/, "", path); return path }
    # The outermost folder in which the build had nothing: the one to list under shared.
    function group(path,  found) {
      for (found = path; (path = parent(path)) ~ /\/.*\/.*\// && !(path in filled); ) found = path "/"
      return found
    }
    function cached(path) {
      while (path ~ /\//) if ((path = parent(path)) in tagged) return 1
    }
    function path_of(line) { sub(/^[^ ]* [^ ]* /, "", line); return line }
    # What slots itself keeps beside the app.
    function ours(path) {
      return path ~ /^builds\/[a-z]+\/((ini|commands|container|rendered|seeds|venv\/bin)\/|[^\/.]*$|static\.[^\/]*$)/ ||
        path ~ /^builds\/[a-z]+\/[^\/]*\.(json|ini|conf|new)$/
    }
    function fill(path) {
      if (!ours(path) && path !~ /\/(\.[^\/]*|README[^\/]*)$/)
        while (path ~ /\// && !((path = parent(path)) in filled)) filled[path]
    }
    $0 == "unfinished" { print; next }
    NF == 1 { part = $0 }
    NF < 3 { next }
    part == "" { sealed[$0]; next }
    part != "now" { carried[$0]; next }
    /\/CACHEDIR\.TAG$/ { tagged[parent(path_of($0))] }
    $0 in sealed || $0 in carried { if (mode == "built" && !ours(path_of($0))) print; next }
    !ours(path_of($0)) { lines[++total] = $0 }
    END {
      if (total && mode == "summary") for (line in sealed) fill(path_of(line))
      for (at = 1; at <= total && mode != "built"; at++) {
        $0 = lines[at]; path = path_of($0)
        if (cached(path)) continue
        if (mode == "written") { print; continue }
        name = group(path); bytes[name] += $1
        if (++files[name] <= 3) named[name] = named[name] "file " path "\n"
      }
      for (name in files) printf "group %.0f %d %s\n%s", bytes[name], files[name], name, named[name]
    }'
)

# set_aside SLOT MOST: for a build that is being removed. Saves its written files, the smallest first, up to MOST
# bytes, and then drops the oldest such folders until all of them together fit in that size too.
set_aside() {
  slot=$1 most=$2
  [ -f "builds/$slot/removed.json" ] || return 0
  find "builds/$slot" "assets/static/$slot" -type d ! -perm -u=rwx -exec chmod u+rwx {} \; 2>/dev/null || :
  written=$(compare "$slot" written | sort -n)
  [ -n "$written" ] || return 0
  folder=set-aside/$(sed -n 's/^{"id":"\([0-9A-Z]*\)".*/\1/p' "builds/$slot/removed.json")-$slot
  judged=$(printf '%s\n' "$written" | awk -v most="$most" '{ print ((sum += $1 + 4096) <= most ? "saved " : "lost ") $0 }')
  exec 7<.
  flock 7
  if [ "${judged%% *}" = saved ]; then
    # On a full disk the rest of the build goes first. If there is still no room, the files stay where they are.
    save 2>/dev/null || { compare "$slot" built | paths | xargs -0r rm -f && rm -f state/reserve && save; } || exit
    sync -f "$folder"
  fi
  echo "folder $folder"
  printf '%s\n' "$judged" | awk '++files[$1] <= 5 { print } { bytes[$1] += $2 }
    END { for (kind in files) printf "all-%s %.0f %d\n", kind, bytes[kind], files[kind] }'
  for other in $(printf '%s\n' set-aside/[0-9A-Z]*-[a-z]* | sort); do
    if [ "$other" = "$folder" ] || [ ! -d "$other" ]; then continue; fi
    find set-aside ! -type d -printf '%s\n' | awk -v most="$most" '{ sum += $1 + 4096 } END { exit sum <= most }' || break
    find "$other" -type d -exec chmod u+rwx {} \; 2>/dev/null || :
    rm -rf "$other"
    echo "dropped $other"
  done
}

# Second names cost no space, and leave the build whole in case this is cut short.
save() {
  (umask 077 && mkdir -p "$folder") || return
  chosen() { printf '%s\n' "$judged" | sed -n 's/^saved //p' | paths; }
  chosen | xargs -0 cp -alf --parents -t "$folder" 2>/dev/null ||
    { rm -rf "${folder:?}"/* && chosen | xargs -0 cp -a --parents -t "$folder"; }
}

# sqlite_files PATH…: prints the SQLite databases below these paths, a line each. $sqlite_tests narrows the search.
# A database is a whole number of pages, so few files have to be opened. With WAL only its log may have changed.
sqlite_files() {
  # shellcheck disable=SC2086
  timeout "$written_seconds" find -H "$@" \( -name node_modules -o -name .git -o -name __pycache__ -o -name '.slots-*' \
    -o -path "${sqlite_skip:-/}" \) -prune -o -type f -size +0 ${sqlite_tests-} -printf '%s %p\n' 2>/dev/null |
    awk '{ path = substr($0, length($1) + 2) } (sub(/-wal$/, "", path) || $1 % 512 == 0) && !seen[path]++ { print path }' |
    while IFS= read -r file; do
      if [ "$(head -c 15 "$file" 2>/dev/null | tr -d '\0')" = "SQLite format 3" ]; then printf '%s\n' "$file"; fi
    done
}

# written_databases SLOT: the SQLite databases that were written in a build's app, and not carried to shared since.
# $with_carried counts those too.
written_databases() (
  [ -f "builds/$1/build.json" ] && [ -d "builds/$1/app" ] || return 0
  top=builds/$1/app
  [ ! -L "$top" ] || top=builds/$1/repo
  sqlite_tests="-cnewer builds/$1/build.json"
  sqlite_files "$top" | while IFS= read -r file; do
    # Readers leave an empty log behind. A folder that is a cache by its name holds no data.
    if compare "$1" written "$file" "$file-wal" | grep -qv '^0 ' && ! printf %s "$file" |
      grep -qE '/(\.cache|\.[^/]*[-_]cache|\.next|\.nuxt|\.npm|\.turbo|tmp/cache|var/cache)/'; then
      printf '%s\n' "$file"
    fi
  done
)
