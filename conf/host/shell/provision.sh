# shellcheck shell=sh
# Functions with which provision looks at a host and changes it.

# root_access FOLDER: what stands between the SSH user and a root there.
root_access() {
  near=$1
  while [ ! -e "$near" ]; do near=$(dirname "$near"); done
  if [ ! -d "$near" ]; then echo file
  elif [ -w "$near" ] && [ -x "$near" ]; then if [ "$near" = "$1" ]; then echo ready; else echo open; fi
  elif [ "$near" != "$1" ]; then echo closed
  elif held=$(ls -A "$near") && { [ -z "$held" ] || [ "$held" = lost+found ]; }; then echo closed
  else echo foreign; fi
}

# engine_access USER: prints "stopped" and "outside" (of the group docker), where they keep USER from this host's engine.
engine_access() {
  if command -v docker >/dev/null; then
    timeout 20 docker version >/dev/null 2>&1 && return
    [ "$(docker context inspect -f '{{.Endpoints.docker.Host}}')" = unix:///var/run/docker.sock ] || return 0
  fi
  command -v dockerd >/dev/null || { command -v docker >/dev/null && return; }
  grep -qsx dockerd /proc/[0-9]*/comm || echo stopped
  case " $(id -Gn "$1") " in *" docker "*) ;; *) echo outside ;; esac
}

# install_packages "OPTIONAL…" PACKAGE…: the optional ones are installed where this release has them.
# Nothing is removed, no name is taken for a pattern, and a configuration file that was edited stays.
install_packages() {
  export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 LC_ALL=C
  optional=$1
  shift
  # One broken source fails the update, while the packages may well be in another.
  apt-get -qq -o DPkg::Lock::Timeout=300 update || :
  for name in $optional; do
    if apt-cache policy "$name" | grep -q 'Candidate: [0-9]'; then set -- "$@" "$name"; fi
  done
  apt-get -qq -o DPkg::Lock::Timeout=300 --no-remove -o APT::Cmd::Pattern-Only=true \
    -o Dpkg::Options::=--force-confold install -y --no-install-recommends "$@" </dev/null
}

# without_own_nginx COMMAND…: Debian starts an nginx of its own on port 80, on installation, on each upgrade and at
# boot. A masked unit does not.
without_own_nginx() {
  mkdir -p /etc/systemd/system
  [ -e /etc/systemd/system/nginx.service ] || ln -sfT /dev/null /etc/systemd/system/nginx.service
  "$@"
  if [ ! -d /run/systemd/system ] && [ -x /etc/init.d/nginx ]; then
    update-rc.d nginx disable
    [ ! -s /run/nginx.pid ] || /etc/init.d/nginx stop
  fi
}
