# shellcheck shell=sh
# container_changes BUILD FILTER…: for each container of the build in that folder, what the engine has seen change.
# Lines with M name what is mounted or linked in.
container_changes() {
  control=$1/container/control links=$1/container/links.tar
  [ -f "$control" ] && { [ -f "$1/build.json" ] || [ -f "$1/removed.json" ]; } || return 0
  shift
  ids=$(sh "$control" engine ps -aq "$@")
  for id in $ids; do
    echo "container $id"
    [ ! -f "$links" ] || tar --quoting-style=literal -tf "$links" | sed 's/^\./M /'
    if sh "$control" engine inspect --format '{{range .Mounts}}M {{println .Destination}}{{end}}' "$id"; then
      sh "$control" engine diff "$id" || :
    fi
  done
}
