# shellcheck shell=sh
# Passes an SSH user's root to the superuser, while nothing runs in it. These functions run as root, in the root.

# pin_build SLOT USER BUILD_JSON: a build that ran as the SSH user must go on doing so, and not run as root.
pin_build() {
  sed -i "1s/^slots_user=.*/slots_user='$2'/" "builds/$1/run"
  grep -qxF "slots_user='$2'" "builds/$1/run"
  printf '%s\n' "$3" >"builds/$1/build.json.new"
  mv -fT "builds/$1/build.json.new" "builds/$1/build.json"
}

# What the builds wrote stays theirs. The folder itself comes last, since its owner tells slots to use sudo.
take_root() {
  mkdir -p state
  # nginx is configured anew, for its workers to run as the app does.
  rm -f state/proxy/loaded
  find . -mindepth 1 -regextype posix-extended \
    -regex '\./(shared|assets/media|assets/static/[^/]+|state/run/[^/]+|builds/[^/]+/(app|venv|env))' -prune \
    -o -exec chown -h 0:0 {} +
  chmod go-w .
  chown 0:0 .
}
