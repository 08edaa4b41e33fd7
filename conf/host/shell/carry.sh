# shellcheck shell=sh disable=SC2016,SC2030,SC2031
# Copies what builds wrote at a path that is now shared. Follows written.sh, and starts in the root.
# Throughout, $at is the path in an earlier build, and $kept is where it belongs under shared.

database='(\.(db|sqlite3?)|-(wal|journal))$'

# The app may have left links under shared, so whatever writes there has only its rights.
as_app() {
  if [ -n "$owner" ]; then setpriv --reuid "$owner" --regid "$(id -g "$owner")" --init-groups "$@"; else "$@"; fi
}

# Lists a path, with the journal of a database.
with_journal() {
  for ending in '' -wal -journal; do listing "$1$ending"; done
}

databases() {
  with_journal "$at" | sed -En "/$database/p" | sort
}

written_at() {
  # Behind a link they are shared already, or are not in the build.
  [ "$(realpath -m -- "$at")" = "$(realpath "builds/$slot")/${at#builds/*/}" ] || return 0
  compare "$slot" written "$at" "$at-wal" "$at-journal"
}

# copy_to FOLDER LEVELS [OPTION]: copies the files of the listing on stdin, and the modes of their folders. LEVELS is
# 0 to copy $at itself into FOLDER, and 1 for what it holds.
copy_to() {
  depth=$(printf %s "$at" | tr -cd / | wc -c)
  awk -v depth="$depth" 'NF > 2 {
    parts = split(substr($0, length($1 $2) + 3), part, "/")
    for (n = 1; n <= parts; n++) if (!seen[path = (n > 1 ? path "/" : "") part[n]]++ && n > depth) print 0, 0, path
  }' | paths | tar -c --format=posix --no-recursion --no-unquote --null -T - --ignore-failed-read 2>/dev/null |
    as_app tar -xp ${3:+"$3"} --no-same-owner --delay-directory-restore --warning=no-timestamp -C "$1" \
      --strip-components="$((depth + $2))"
}

# Has SQLite itself make the copies in $new again, which it can do while others write.
back_up() {
  databases | paths | as_app timeout 600 python3 -I -c 'import os, sqlite3, sys
for path in map(os.fsdecode, sys.stdin.buffer.read().split(b"\0")):
    if path and not path.endswith(("-wal", "-journal")):
        copy = sys.argv[2] + path[len(sys.argv[1]):]
        for ending in ("-wal", "-journal"):
            if os.path.exists(copy + ending): os.remove(copy + ending)
        open(copy, "w").close()
        target = sqlite3.connect(copy)
        sqlite3.connect(path, timeout=30).backup(target)
        target.close()' "${at%/*}" "$new" 2>/dev/null
}

# Fills $new with what the source has and what the build wrote. Fails if a database may not be whole.
gather() {
  rm -rf "$new" && mkdir "$new" || exit
  if [ -d "$source" ] && [ ! -L "$source" ] && [ -d "$at" ]; then cp -aT "$source" "$new/${kept##*/}" || exit; fi
  [ -z "$owner" ] || chown -hR "$owner:" "$new" || exit
  held=$(databases)
  # With a journal goes its database, which may itself be unchanged.
  { printf '%s\n' "$held" && written_at; } | copy_to "$new" 0 || exit
  [ "$held" = "$(databases)" ] || back_up
}

# seed [RENEW]: makes $kept, whole or not at all. With RENEW, the database that is there moves aside.
seed() {
  mkdir -p "${kept%/*}"
  [ -z "$owner" ] || chown "$owner:" "${kept%/*}"
  new=$(mktemp -u "${kept%/*}/.slots-XXXXXXXX")
  trap 'rm -rf "$new"' EXIT
  gather || gather || gather || gather || { echo "busy $slot 0 $path" && exit; }
  sync -f "$new"
  if [ $# -gt 0 ]; then
    older=$kept.replaced-${new##*-}
    for ending in '' -wal -journal; do [ ! -e "$kept$ending" ] || mv -T "$kept$ending" "$older$ending"; done
    echo "renewed $slot 1 $older"
  fi
  if [ ! -e "$kept" ]; then
    rm -f "$kept-wal" "$kept-journal" "$kept-shm"
    for ending in -wal -journal ''; do
      [ ! -e "$new/${kept##*/}$ending" ] || mv -nT "$new/${kept##*/}$ending" "$kept$ending"
    done
    printf 'seeded %s\n' "$at" >>"builds/$slot/carried"
    echo "carried $slot 1 $path"
  fi
  rm -rf "$new"
}

# Adds the written files that $kept lacks. A database goes as a whole, and replaces only an outdated copy of itself.
merge() {
  plain=$(printf '%s\n' "$written" | sed -E "/$database/d")
  if [ -n "$plain" ] && [ -d "$kept" ] && [ -d "$at" ]; then
    [ -z "$owner" ] || chown -h "$owner:" "$kept"
    printf '%s\n' "$plain" | copy_to "$kept/" 1 --skip-old-files
    sync -f "$kept"
  fi
  top=$at shared=$kept
  printf '%s\n' "$written" | cut -d' ' -f3- | sed -En "s/-(wal|journal)$//; /$database/p" | sort -u | while IFS= read -r at; do
    kept=$shared${at#"$top"}
    if [ ! -f "$at" ] || [ "$(realpath -m "$kept")" != "$(realpath "$shared")${at#"$top"}" ]; then continue; fi
    if [ ! -e "$kept" ]; then
      seed
    elif [ "$unused" = true ] && grep -Fxqs -e "seeded $top" -e "seeded $at" "builds/$slot/carried"; then
      seed renew
    fi
  done
}

# A copy has the size and the time of its original, so its line differs only in the path.
note_carried() {
  before=$(written_at | wc -l)
  with_journal "$kept" |
    from=$(printf %s "$kept" | sed 's/\\/&&/g') to=$(printf %s "$at" | sed 's/\\/&&/g') awk \
      '{ print $1, $2, ENVIRON["to"] substr($0, length($1 $2 ENVIRON["from"]) + 3) }' >>"builds/$slot/carried"
  echo "carried $slot $((before - $(written_at | wc -l))) $path"
}

# carry PATH KEPT SOURCE OWNER UNUSED SLOT…: the first of these builds to have written at PATH seeds it, and the others
# add to it. UNUSED is true when no build that shares it has been live, and the new one does not run yet.
carry() {
  path=$1 kept=$2 source=$3 owner=$4 unused=$5
  shift 5
  for slot; do
    at=builds/$slot/$(readlink "builds/$slot/app" || echo app)/$path
    written=$(written_at)
    if [ -n "$written" ]; then
      if [ -e "$kept" ] || [ -L "$kept" ]; then merge; else seed; fi
      note_carried
    fi
    unused=false
  done
}
