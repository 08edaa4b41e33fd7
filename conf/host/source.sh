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
  { du -bl --time=ctime --time-style=+%s.%N tree || echo "unreadable $$"; } | sha256sum
}

# Prints the stamp and the manifest, or nothing.
describe() {
  [ -f flushed ] || [ "$(cat boot 2>/dev/null)" = "$boot" ] || return 0
  [ -f stamp ] && [ -f manifest ] && [ -d tree ] && read -r held <stamp && [ "$held" = "$(stamp)" ] || return 0
  cat stamp manifest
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

  if [ -z "$1" ]; then
    mv incoming/tree tree
  else
    rm stamp
    (cd tree && sh -e ../incoming/remove)
    cp -al incoming/tree/. tree
    rm -rf incoming/tree
  fi
  mv -f incoming/manifest manifest

  stamp >incoming/stamp &
  stamping=$!
  (cd tree && sh -e ../incoming/copy "$root/$2") || copy_failed=1
  wait "$stamping"
  mv incoming/stamp stamp
  [ -z "${copy_failed-}" ] || return
  # The disk starts now on what the build's own flush would wait for at the end.
  setsid -f sync -f "$root/$2" </dev/null >/dev/null 2>&1 7>&- || :
}
