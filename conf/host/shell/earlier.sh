# shellcheck shell=sh
# Keeps the static files of earlier builds within nginx's reach. These functions run in the root.
#
# A build's route has the links previous1 to previous4, the latest first. Each ends in a build's id, and leads to
# builds/SLOT/static.ID while that build has its slot, and to state/proxy/earlier/ID afterwards.
earlier=state/proxy/earlier

# earlier_ids ROUTE…: prints the ids that those routes link to.
earlier_ids() {
  for route; do
    for link in "$route"/previous[1-4]; do
      if [ -L "$link" ]; then link=$(readlink "$link") && echo "${link##*[./]}"; fi
    done
  done
}

# earlier_link SLOT ID…: links a slot to the first two of those builds. Those that were rolled back do not use up
# the two places, so that failed releases cannot push out the files of good ones.
earlier_link() {
  route=builds/$1/route slot=$1 linked=0 good=0 seen=
  shift
  for id; do
    case $seen in *"$id"*) continue ;; esac
    seen="$seen $id"
    for folder in builds/[a-z]*/"static.$id" "$earlier/$id"; do [ ! -d "$folder" ] || break; done
    if [ ! -d "$folder" ] || [ "$folder" = "builds/$slot/static.$id" ] || [ $good = 2 ]; then continue; fi
    if [ ! -e "$earlier/$id.bad" ]; then good=$((good + 1)); elif [ $linked -ge 2 ]; then continue; fi
    linked=$((linked + 1))
    slots_with_reserve ln -sfT "../../../../$folder" "$route/previous$linked"
  done
  while [ $((linked += 1)) -le 4 ]; do
    if [ -L "$route/previous$linked" ]; then rm -f "$route/previous$linked"; fi
  done
}

# earlier_mark ID: notes that a build was rolled back. On a full disk, the rollback matters more.
earlier_mark() {
  { mkdir -p $earlier && touch "$earlier/$1.bad"; } 2>/dev/null || :
}

# earlier_keep SLOT: saves the static files of a slot that is about to be erased, if another build links to them.
earlier_keep() {
  rm -f "builds/$1/route"/previous[1-4]
  for own in "builds/$1"/static.*; do
    id=${own##*.}
    for link in builds/[a-z]*/route/previous[1-4]; do
      if [ ! -L "$own" ] || [ ! -L "$link" ] || [ "$(readlink "$link")" != "../../../../$own" ]; then continue; fi
      if [ ! -d "$earlier/$id" ]; then earlier_save "assets/static/$1" "$earlier/$id" 2>/dev/null || break; fi
      ln -sfT "../../../../$earlier/$id" "$link" 2>/dev/null || :
    done
  done
  wanted=$(earlier_ids builds/[a-z]*/route)
  for path in "$earlier"/*; do
    id=${path##*/}
    case $wanted in *"${id%.bad}"*) continue ;; esac
    if [ -e "$path" ]; then rm -rf "$path" || :; fi
  done
}

# Hard links need no space, and the files are at one of their two places throughout. Where they fail, it moves them.
earlier_save() {
  mkdir -p $earlier && rm -rf "$2.new" || return
  { cp -al "$1" "$2.new" || { rm -rf "$2.new" && mv -T "$1" "$2.new"; }; } && mv -T "$2.new" "$2"
}
