# shellcheck shell=sh
# The functions behind a task's put, get, exists and append.

# exists PATH: a folder that may not be searched hides what is in it, and that is not the same as no.
exists() {
  path=$1
  if [ -e "$path" ]; then echo yes; return; fi
  while [ ! -e "$path" ] && [ "$path" != . ]; do path=$(dirname "$path"); done
  if [ -d "$path" ] && [ ! -x "$path" ]; then echo "cannot look into $path: Permission denied" >&2; exit 1; fi
}

holds() {
  [ -e "$file" ] || return 1
  [ -r "$file" ] || { echo "cannot read $file: Permission denied" >&2; exit 1; }
  while IFS= read -r held || [ -n "$held" ]; do [ "$held" != "$1" ] || return 0; done <"$file"
  return 1
}

# append FILE ONLY_LOOK LINE…: adds the lines that the file lacks.
append() {
  file=$1 only_look=$2
  shift 2
  for line; do
    if holds "$line"; then continue; fi
    echo added
    [ "$only_look" = false ] || return 0
    if [ -s "$file" ] && [ -n "$(tail -c 1 "$file")" ]; then echo >>"$file"; fi
    printf '%s\n' "$line" >>"$file"
  done
}

# matches PATTERN: the path itself if it is there, or else what it matches as a glob.
matches() {
  IFS=
  # shellcheck disable=SC2086
  [ -e "$1" ] || set -- $1
  for path; do [ ! -e "$path" ] || { stat -L --printf '%f %s %a ' "$path"; realpath -sz "$path"; }; done
}

# unpack FOLDER
unpack() {
  mkdir -p "$1"
  tar -xf - --no-same-owner --no-overwrite-dir -C "$1"
  printf %s "$(realpath -s "$1")"
}

# receive TO NAME SIZE USUAL_MODE MODE: replaces a file with stdin, whole or not at all. It keeps its owner, and a
# link to it stays a link. NAME counts when TO is a folder.
receive() {
  to=$1
  if [ -d "$to" ] || [ "${to%/}" != "$to" ]; then
    [ -n "$2" ] || { echo "$to is a folder; name the file" >&2; exit 1; }
    to=$to/$2
  fi
  file=$(realpath -m "$to"); mkdir -p "$(dirname "$file")"
  if [ -e "$file" ] && [ ! -f "$file" ]; then echo "$to is not a regular file" >&2; exit 1; fi
  new=$(mktemp "$(dirname "$file")/.slots-XXXXXX"); trap 'rm -f "$new"' EXIT; trap 'exit 1' TERM HUP
  cat >"$new"
  [ "$(stat -c %s "$new")" -ge "$3" ] || { echo "only a part of $to arrived" >&2; exit 1; }
  if [ -e "$file" ]; then chown --reference="$file" "$new" 2>/dev/null || :; chmod --reference="$file" "$new"
  else chmod "$4" "$new"; fi
  [ -z "$5" ] || chmod "$5" "$new"
  mv -fT "$new" "$file"; printf %s "$(realpath -s "$to")"
}
