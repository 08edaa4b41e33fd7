# shellcheck shell=sh
# Keeps state/source/tree equal to the last source that was sent. Starts in the root.
#
# The manifest says what the tree holds. It is believed only while the stamp, a digest of each folder's size and latest
# change time, still matches. So a kill, a full disk or a stray edit can cost a full transfer, but never a wrong build.
# A power cut can spoil a file and keep its size, so after a boot the tree must also be marked as flushed.
set -e
export LC_ALL=C TZ=UTC0
unset TAR_OPTIONS
root=$PWD
mkdir -p state/source
cd state/source
chmod 700 .
exec 7>>slots.lock
flock -w 120 7 || { echo "an earlier transfer is still running" >&2; exit 1; }

boot=unknown
read -r boot 2>/dev/null </proc/sys/kernel/random/boot_id || :

stamp() {
  { du -bl --time=ctime --time-style=+%s.%N "$1" || echo "unreadable $$"; } | sha256sum
}

# Prints the stamp and the manifest, or nothing.
describe() {
  [ -f flushed ] || [ "$(cat boot 2>/dev/null)" = "$boot" ] || return 0
  [ -f stamp ] && [ -f manifest ] && [ -d tree ] && read -r held <stamp && [ "$held" = "$(stamp tree)" ] || return 0
  cat stamp manifest
}

# Copies the tree ahead, so that the next build has only to apply its changes and rename it. It leaves 2 GB free.
# The copy is not flushed, so it is good for this boot only.
make_spare() {
  rm -rf spare.stamp spare
  [ $(($(stat -fc '%a / 1024 * %S / 1024' .) - $(du -sm tree | cut -f1))) -gt 2048 ] || return 0
  cp -RP --preserve=mode,timestamps --reflink=auto tree spare || { rm -rf spare; return; }
  echo "$boot $(cat stamp) $(stamp spare)" >spare.stamp
}

# take_spare STAMP FOLDER: fails unless the spare is an untouched copy of the tree that STAMP names.
take_spare() {
  read -r made 2>/dev/null <spare.stamp && rm spare.stamp && [ "$made" = "$boot $1 $(stamp spare)" ] &&
    (cd spare && sh -e ../incoming/remove) && cp -RP --preserve=mode,timestamps incoming/tree/. spare && mv -T spare "$2"
}

# receive STAMP FOLDER: applies the archive on stdin to the tree that STAMP names, and copies the result to FOLDER.
receive() {
  if [ -z "$1" ]; then
    rm -rf stamp manifest tree
  elif ! read -r held <stamp || [ "$held" != "$1" ]; then
    echo "another transfer changed the host's copy meanwhile" >&2
    exit 1
  fi
  rm -f flushed
  echo "$boot" >boot
  trap 'rm -rf "$root/state/source/incoming"' EXIT
  [ ! -e incoming ] || rm -rf incoming
  mkdir incoming "$root/$2"
  tar -x -p -b 128 -f - -C incoming --no-same-owner --warning=no-timestamp
  [ -s incoming/manifest ] || { echo "the transfer stopped short" >&2; exit 1; }

  taken=
  if [ -z "$1" ]; then
    mv incoming/tree tree
  else
    rm stamp
    if take_spare "$1" "$root/$2"; then taken=1; fi
    (cd tree && sh -e ../incoming/remove)
    cp -al incoming/tree/. tree
    rm -rf incoming/tree
  fi
  mv -f incoming/manifest manifest

  stamp tree >incoming/stamp &
  stamping=$!
  { [ -n "$taken" ] || (cd tree && sh -e ../incoming/copy "$root/$2"); } &&
    (cd "$root/$2" && sh -e "$root/state/source/incoming/modes") || copy_failed=1
  wait "$stamping"
  mv incoming/stamp stamp
  [ -z "${copy_failed-}" ]
}
