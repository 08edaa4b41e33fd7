# shellcheck shell=sh
# Copies a build into another slot of the same root. Follows written.sh, and starts in the root.

# copy_tree FROM TO [OPTION…]: tar exits with 1 when a file changes as it is read, which a running app's caches do.
copy_tree() {
  origin=$1 copy=$2
  shift 2
  code=$({ { tar -C "$origin" --format=posix "$@" -cf - . && echo 0 >&3 || echo $? >&3; } |
    tar -C "$copy" --no-same-owner --warning=no-timestamp -xpf - >&2; } 3>&1)
  [ "$code" -le 1 ]
}

# move_paths FROM TO END: the old slot will be removed, so the links and text files of the new one must not name it.
# END is the end of the root's path that no program quotes or escapes.
move_paths() {
  start=$(printf %s "$3" | sed 's/\./\\./g')
  old="($start/(builds|assets/static)/)$1([^a-zA-Z0-9_.-]|\$)"
  set -- "$2" "builds/$2" "assets/static/$2"
  { grep -rlIZE -D skip -e "$old" "$2" "$3" || [ $? = 1 ]; } >"$2/moved.new"
  xargs -0r sed -Ei "s#$old#\\1$1\\3#g" <"$2/moved.new"
  rm "$2/moved.new"
  # shellcheck disable=SC2016
  find "$2" "$3" -type l -lname '/*' -exec sh -ec 'edit=$1; shift
    for link; do
      was=$(readlink "$link") && now=$(printf %s "$was" | sed -E "$edit")
      [ "$was" = "$now" ] || ln -sfT "$now" "$link"
    done' relink "s#$old#\\1$1\\3#" {} +
}

# stay_written FROM TO: what the app wrote in the old build is no part of the new one either, and is saved like it.
stay_written() {
  compare "$1" written | sed -E "s#^([^ ]+ [^ ]+ (builds|assets/static)/)$1/#\\1$2/#" >"builds/$2/written.new"
  awk '{ path = substr($0, length($1 $2) + 3) } FILENAME == ARGV[1] { written[path]; next } !(path in written)' \
    "builds/$2/written.new" "builds/$2/inventory" >"builds/$2/inventory.new"
  sync "builds/$2/inventory.new"
  mv -f "builds/$2/inventory.new" "builds/$2/inventory"
  rm "builds/$2/written.new"
}
