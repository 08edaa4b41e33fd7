# shellcheck shell=sh disable=SC2154
# The edge of a host. These functions follow those of root.sh, and run in the edge's root as its owner.
# With certificates.sh they are also installed as bin/edge.
#
#   format, settings      the format; the revision of the installed files, and the two ports
#   sites/ID/site.json    what a project holds. Writing it is the claim; the links follow from it
#   sites/ID/run/         the socket of that project's nginx, which only it and the edge may reach
#   names/NAME            a link to sites/ID
#   tls/NAME              a link to certs/ID/NAME/current

edge_user=slots-edge
PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin

edge_fail() { printf '%s\n' "$*" >&2 && exit 1; }

# edge_enter ROOT FORMAT: takes the lock, which lasts as long as this shell.
edge_enter() {
  umask 022
  mkdir -p "$1" && cd -P "$1" || exit
  if [ ! -e lock ]; then
    case $(ls -A) in '' | lost+found) ;; *) [ -e lock ] || edge_fail "$1 holds other files than an edge's" ;; esac
    (umask 077 && : >>lock)
  fi
  exec 9>>lock
  flock -w 120 9 || edge_fail "another command has held the edge's lock for two minutes"
  [ ! -f format ] || [ "$(cat format)" -le "$2" ] || edge_fail "a newer slots has changed the edge meanwhile"
}

# The group that may read keys and open sockets.
edge_group() { if [ "$(id -u)" = 0 ]; then id -g $edge_user; else id -g; fi; }

edge_lay_out() {
  mkdir -p bin names tls sites certs accounts state/pids state/rotated state/temp state/links
  (umask 077 && mkdir -p logs)
  if [ "$(id -u)" = 0 ]; then
    id $edge_user >/dev/null 2>&1 ||
      useradd --system --user-group --no-create-home --home-dir /nonexistent --shell /usr/sbin/nologin $edge_user ||
      id $edge_user >/dev/null
    setpriv --reuid $edge_user --regid "$(edge_group)" --clear-groups test -x "$PWD/names" ||
      edge_fail "the user $edge_user may not enter $PWD; let it pass through the folders above (chmod o+x)"
    slots_put user.conf 644 "user $edge_user $(id -gn $edge_user);"
  else
    : >user.conf
  fi
  for kind in client_body proxy fastcgi uwsgi scgi; do echo "${kind}_temp_path state/temp/$kind;"; done >temp.conf
  # What a name without a certificate gets. It names no site.
  [ ! -d tls/_placeholder ] || return 0
  rm -rf state/placeholder && mkdir state/placeholder
  (umask 077 && openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 36500 \
    -subj '/CN=slots edge placeholder' -keyout state/placeholder/key.pem -out state/placeholder/chain.pem 2>/dev/null) ||
    edge_fail "openssl cannot make a certificate"
  certificate_seal state/placeholder
  mv -T state/placeholder tls/_placeholder
}

# edge_link LINK TARGET: one rename, as slots_link does it. LINK.new could be another project's name.
edge_link() {
  [ "$(readlink "$1")" != "$2" ] || return 0
  ln -sfT "$2" "state/links/new.$$"
  if [ -L "$1" ]; then ln -PfT "$1" state/links/retired 2>/dev/null || :; fi
  mv -fT "state/links/new.$$" "$1"
}

# edge_unchanged CHECKSUM: exits with 75 unless the claims are those from which the caller has decided.
edge_unchanged() {
  [ "$(printf %s "$(cat sites/*/site.json 2>/dev/null)" | sha256sum)" = "$1" ] || exit 75
}

# edge_claim ID UID RECORD NAME…
edge_claim() {
  id=$1
  mkdir -p "sites/$id/run" "certs/$id"
  chmod 750 "sites/$id/run"
  chown "$2:$(edge_group)" "sites/$id/run"
  rm -f "sites/$id/done"
  slots_put "sites/$id/site.json" 644 "$3$slots_newline"
  shift 3
  for name; do
    edge_link "tls/$name" "../certs/$id/$name/current"
    edge_link "names/$name" "../sites/$id"
  done
  edge_unlink "$id" "$@"
}

# edge_unlink ID [NAME…]: removes a project's links, but for those of these names.
edge_unlink() {
  id=$1
  shift
  find names tls -maxdepth 1 \( -lname "../sites/$id" -o -lname "../certs/$id/*" \) | while read -r link; do
    case " $* " in *" ${link#*/} "*) ;; *) rm -f "$link" ;; esac
  done
}

# edge_done ID VERSION: says that nothing of the claim is missing, once all of it is on disk.
edge_done() {
  slots_flush names tls sites certs accounts "sites/$1" "sites/$1"/*/ .
  slots_put "sites/$1/done" 644 "$2$slots_newline"
}

# edge_leave ID [purge]: certificates stay unless purged, since a CA signs the same name only so often.
edge_leave() {
  rm -f "sites/$1/done"
  edge_unlink "$1"
  rm -f "sites/$1/site.json"
  rm -rf "sites/$1"
  if [ "${2-}" = purge ]; then rm -rf "certs/$1"; fi
  slots_flush names tls sites
}

edge_stamp() {
  read -r fields </proc/$$/stat
  # shellcheck disable=SC2086
  set -- "$1" ${fields##*) }
  printf '%-100s\n' "$$ ${21} $slots_boot" 1<>"state/pids/$1"
}

# A kernel without IPv6 would fail the whole of nginx, so this is decided at each start.
edge_configure() {
  read -r _ http https <settings
  lines=
  for address in 0.0.0.0 '[::]'; do
    [ "$address" = 0.0.0.0 ] || [ -e /proc/net/if_inet6 ] || continue
    lines="${lines}listen $address:$http backlog=4096; listen $address:$https ssl http2 backlog=4096; "
  done
  [ "$(cat listen.conf 2>/dev/null)" = "$lines" ] || slots_put listen.conf 644 "$lines"
  cmp -s settings state/loaded || slots_copy settings state/loaded
}

# Becomes nginx.
edge_run() {
  exec </dev/null >>logs/error.log 2>&1
  exec 8>>state/pids/starting && chmod 600 state/pids/starting && flock 8
  if slots_alive nginx; then exit 0; fi
  edge_stamp nginx
  exec 8>&-
  # The workers of a killed nginx would keep the ports.
  for process in /proc/[0-9]*; do
    # shellcheck disable=SC3013
    if [ "$process/cwd" -ef . ] && grep -qsa '^nginx: worker' "$process/cmdline"; then kill -s QUIT "${process#/proc/}" || :; fi
  done
  edge_configure
  setpriv --pdeathsig KILL env -i PATH="$PATH" sh bin/rotate $$ >/dev/null 2>&1 &
  edge_start_renewer
  rm -f state/nginx.pid
  set -- nginx -p "$PWD/" -c nginx.conf -g 'daemon off;'
  [ ! -S state/ports.sock ] || set -- /usr/bin/python3 -I bin/ports pass "$@"
  exec env -i PATH="$PATH" "$@"
}

# edge_hold_ports PID: keeps the edge's ports open while that nginx gives them up, until edge_run takes them.
edge_hold_ports() {
  read -r _ http https <settings
  /usr/bin/python3 -I bin/ports hold "$1" "$http" "$https" 9>&-
}

edge_drop_ports() { [ ! -S state/ports.sock ] || /usr/bin/python3 -I bin/ports pass true; }

edge_start_renewer() {
  slots_signal TERM renewer
  setsid -f env -i PATH="$PATH" sh "$PWD/bin/edge" renewer </dev/null >>logs/certificates.log 2>&1 9>&-
}

# Each round is a new shell, so that it runs the files that are installed now, and a failure ends only that round.
edge_renewer() {
  edge_stamp renewer
  while setpriv --pdeathsig KILL sleep 5 && slots_alive nginx && slots_alive renewer && [ "$pid" = $$ ]; do
    sh "$PWD/bin/edge" due || :
  done
}

edge_detach() { setsid -f sh "$PWD/bin/edge" run </dev/null >/dev/null 2>&1 9>&-; }

# edge_await COMMAND…: gives it ten seconds to succeed.
edge_await() {
  looks=0
  until "$@"; do
    [ $((looks += 1)) -lt 500 ] || return 1
    sleep 0.02
  done
}

# Whether our nginx has loaded its settings and holds both ports. A stranger's listener does not count.
edge_listens() {
  slots_alive nginx && [ "$(cat state/nginx.pid 2>/dev/null)" = "$pid" ] && read -r _ http https <settings || return 1
  held=$(ls -l "/proc/$pid/fd" 2>/dev/null)
  for port in "$http" "$https"; do
    inode=$(slots_listeners | sed -n "s/^listener 00000000:$(printf %04X "$port") //p")
    case $held in *"socket:[$inode]"*) ;; *) return 1 ;; esac
  done
}

# edge_start COMMAND…: the command starts it, where it does not run.
edge_start() {
  if ! slots_alive nginx; then
    "$@"
  elif ! cmp -s settings state/loaded; then
    edge_configure
    slots_signal HUP nginx
    edge_start_renewer
  elif ! slots_alive renewer; then
    edge_start_renewer
  fi
  edge_await edge_listens || { rm -f state/loaded && edge_fail "$(tail -n 5 logs/error.log)"; }
  edge_await slots_alive renewer || edge_fail "$(tail -n 5 logs/certificates.log)"
}

edge_stopped() { ! slots_alive nginx && ! slots_alive renewer; }

# Only for an edge without sites, so no request is worth waiting for.
edge_stop() {
  slots_signal TERM nginx
  slots_signal TERM renewer
  edge_await edge_stopped || edge_fail "the edge does not stop"
  rm -f state/loaded
}

edge_main() {
  cd -P "${0%/*}/.." || exit
  umask 022
  case ${1-} in
  run) edge_run ;;
  renewer) edge_renewer ;;
  due) certificates_due ;;
  leave)
    case ${2-} in '' | .* | */*) edge_fail "leave needs one of: $(ls sites)" ;; esac
    [ -d "sites/$2" ] || edge_fail "leave needs one of: $(ls sites)"
    edge_enter "$PWD" "$(cat format)" && edge_leave "$2"
    ;;
  *) edge_fail "usage: edge leave ID" ;;
  esac
}
