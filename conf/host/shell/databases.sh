# shellcheck shell=sh
# Makes and drops a project's databases, with the distribution's own tools. These functions run as root.
# A record, ROOT/databases/NAME, says where a database is. Its password is made here, and is in no process list.

fail() { echo "$*" >&2 && exit 1; }
has_systemd() { [ -d /run/systemd/system ]; }

# recall RECORD KEY
recall() { [ ! -f "$1" ] || sed -n "s/^$2 //p" "$1"; }

# prepare ROOT NAME REACH: sets $record, $password and $address. REACH is an IP address, or "bridge" for Docker's.
prepare() {
  cd /
  record=$1/databases/$2 reach=$3 address=$3
  password=$(recall "$record" password)
  [ -n "$password" ] || password=$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')
  if [ "$reach" = bridge ]; then
    address=$(ip -4 -o address show docker0 | sed -n 's|.* inet \([0-9.]*\)/.*|\1|p' | head -n 1)
    [ -n "$address" ] || fail "containers cannot reach a database on this host, since there is no bridge docker0"
  fi
}

# remember KIND ID PORT: writes the record, for the owner of the root alone.
remember() (
  root=${record%/*/*} new=${record%/*}/.new
  # A root that holds nothing else is kept out of any repository around it.
  case $(ls -A "$root") in '' | state) echo '*' >"$root/.gitignore" && chown --reference="$root" "$root/.gitignore" ;; esac
  umask 077
  mkdir -p "$root/databases"
  rm -f "$new"
  printf '%s\n' "kind $1" "id $2" "port $3" "reach $reach" "address $address" "password $password" >"$new"
  chown -h --reference="$root" "$root/databases" "$new"
  sync "$new"
  mv -fT "$new" "$record"
  sync "$root/databases" "$root"
)

# await WHAT COMMAND…
await() {
  what=$1 tries=0
  shift
  until "$@" >/dev/null 2>&1; do
    [ $((tries += 1)) -lt 600 ] || fail "$what"
    sleep 0.1
  done
}

# start_after_network UNIT: at boot, a server cannot listen on an address that is not up yet.
start_after_network() {
  has_systemd && [ "$address" != 127.0.0.1 ] || return 0
  mkdir -p "/etc/systemd/system/$1.d"
  printf '[Unit]\nWants=network-online.target\nAfter=network-online.target docker.service\n' \
    >"/etc/systemd/system/$1.d/slots.conf"
  systemctl daemon-reload
}

# find_cluster [PORT]: sets $version, $cluster, $port, $status and $admin. Without a port it takes the lowest.
find_cluster() {
  read -r version cluster port status admin _ <<END
$(pg_lsclusters -h | sort -k3,3n | awk -v port="$1" '$4 !~ /binaries_missing/ && (port == "" || $3 == port)')
END
  [ -n "$version" ]
}

control_cluster() { setsid -w pg_ctlcluster "$version" "$cluster" "$1" </dev/null; }

start_cluster() {
  case $status in down*) control_cluster start ;; esac
  await "PostgreSQL $version/$cluster does not let $admin in; see pg_lsclusters for its log" ask 'SELECT 1'
}

# as_admin [DATABASE]: runs the SQL on stdin as the cluster's superuser. The server logs none of it.
as_admin() {
  PGOPTIONS='-c log_statement=none -c log_min_error_statement=panic -c log_min_duration_statement=-1' \
    runuser -u "$admin" -- psql --cluster "$version/$cluster" -XqAtw -v ON_ERROR_STOP=1 -v VERBOSITY=terse -d "${1:-postgres}"
}

ask() { printf '%s\n' "$1" | as_admin "${2-}"; }

# make_postgres ROOT NAME ID REACH PORT EXTENSION…: the port may be empty.
make_postgres() {
  prepare "$1" "$2" "$4"
  id=$3 former=$(recall "$record" port)
  wanted=${5:-$former}
  if ! find_cluster "$wanted"; then
    [ -z "$former" ] || fail "no PostgreSQL cluster has port $wanted, and $id was made on $former; see pg_lsclusters"
    newest=$(printf '%s\n' /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1 | cut -d/ -f5)
    pg_createcluster --locale C.UTF-8 ${wanted:+--port "$wanted"} "$newest" "main$wanted" >/dev/null
    find_cluster "$wanted"
  fi
  start_cluster
  exists=$(ask "SELECT 1 FROM pg_database WHERE datname = '$id'")
  [ -n "$exists" ] || [ "${former:-$port}" = "$port" ] ||
    fail "$id was made in the cluster on port $former, and the one on $port does not hold it"
  [ "$address" = 127.0.0.1 ] || admit
  pg_isready -q -h "$address" -p "$port" || listen_on_address
  remember postgres "$id" "$port"
  [ -n "$(ask "SELECT 1 FROM pg_roles WHERE rolname = '$id'")" ] || ask "CREATE ROLE \"$id\""
  ask "SET password_encryption = 'scram-sha-256'; ALTER ROLE \"$id\" LOGIN PASSWORD '$password'"
  # A cluster that was installed without a locale would give it SQL_ASCII.
  locale=$(ask "SELECT 'LC_COLLATE ''C.UTF-8'' LC_CTYPE ''C.UTF-8''' WHERE current_setting('server_encoding') <> 'UTF8'")
  [ -n "$exists" ] || ask "CREATE DATABASE \"$id\" OWNER \"$id\" TEMPLATE template0 ENCODING 'UTF8' $locale"
  ask "REVOKE ALL ON DATABASE \"$id\" FROM PUBLIC"
  PGPASSWORD=$password psql -XAtw -h "$address" -p "$port" -U "$id" -d "$id" -c '' 2>/dev/null || admit
  shift 5
  for extension; do ask "SET search_path = public; CREATE EXTENSION IF NOT EXISTS \"$extension\" CASCADE" "$id"; done
}

# Lets this role into this database from private networks, so that a host that is added later needs no change here.
admit() {
  rules=$(ask 'SHOW hba_file')
  grep -q "# slots $id\$" "$rules" || for network in 127.0.0.0/8 10.0.0.0/8 172.16.0.0/12 192.168.0.0/16 100.64.0.0/10 ::1/128 fc00::/7; do
    printf '\nhost %s %s %s scram-sha-256 # slots %s' "$id" "$id" "$network" "$id"
  done >>"$rules"
  [ -z "$(tail -c 1 "$rules")" ] || echo >>"$rules"
  ask 'SELECT pg_reload_conf()' >/dev/null
}

# A new address takes a restart, which is not ours to do while anyone is connected.
listen_on_address() {
  present=$(ask 'SHOW listen_addresses')
  ask "ALTER SYSTEM SET listen_addresses = '${present:+$present,}$address'"
  start_after_network "postgresql@$version-$cluster.service"
  clients=$(ask "SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()")
  [ "$clients" = 0 ] || fail "PostgreSQL must restart to listen on $address, and has clients. When it suits, run" \
    "pg_ctlcluster $version $cluster restart, and then provision again"
  control_cluster restart
  start_cluster
  pg_isready -q -h "$address" -p "$port" || {
    ask "ALTER SYSTEM SET listen_addresses = '$present'"
    fail "PostgreSQL cannot listen on $address; is that an address of this host?"
  }
}

# drop_postgres ID PORT: the cluster stays, since it is the host's.
drop_postgres() {
  cd /
  find_cluster "$2" || fail "no PostgreSQL cluster has port $2, so $1 cannot be dropped"
  start_cluster
  ask "DROP DATABASE IF EXISTS \"$1\" WITH (FORCE); DROP ROLE IF EXISTS \"$1\""
  rules=$(ask 'SHOW hba_file')
  if grep -q "# slots $1\$" "$rules"; then sed -i "/# slots $1\$/d" "$rules" && ask 'SELECT pg_reload_conf()' >/dev/null; fi
}

is_listened_on() { cat /proc/net/tcp /proc/net/tcp6 2>/dev/null | grep -q ":$(printf %04X "$1") [0:]* 0A "; }

# A port that no Redis is configured for, and on which nothing listens.
free_redis_port() {
  port=6380
  while is_listened_on $port || grep -qsx "port $port" /etc/redis/*.conf; do port=$((port + 1)); done
  echo $port
}

redis_answers() { [ "$(REDISCLI_AUTH=$password timeout 5 redis-cli -h "$address" -p "$port" ping)" = PONG ]; }

# The server holds a lock on its folder for as long as it runs, so a stale pid is never signalled.
redis_has_ended() { flock -n "/var/lib/redis/$id" true; }

stop_redis() {
  if has_systemd; then
    systemctl stop "redis-server@$id"
  elif [ -d "/var/lib/redis/$id" ] && ! redis_has_ended; then
    kill "$(cat "/var/lib/redis/$id/pid")"
    await "Redis $id does not stop" redis_has_ended
  fi
}

# start_redis_with SETTING…: overrides these in the unit of this one server.
start_redis_with() {
  mkdir -p "/etc/systemd/system/redis-server@$id.service.d"
  printf '%s\n' '[Service]' "$@" >"/etc/systemd/system/redis-server@$id.service.d/slots-container.conf"
  systemctl daemon-reload
  systemctl stop "redis-server@$id"
  systemctl reset-failed "redis-server@$id" 2>/dev/null || :
  systemctl start "redis-server@$id" 2>/dev/null &&
    echo "This container cannot make all the namespaces of Debian's unit, so redis-server@$id runs with $*" >&2
}

# Debian's unit confines Redis with namespaces, which many containers cannot nest. Most refuse only that of users.
# Its own account, its filter of system calls and its lack of capabilities stay.
start_redis_in_container() {
  start_redis_with PrivateUsers=no ||
    start_redis_with PrivateUsers=no PrivateTmp=no PrivateDevices=no ProtectHome=no ProtectSystem=no \
      ProtectHostname=no ProtectControlGroups=no ProtectKernelLogs=no ProtectKernelModules=no \
      ProtectKernelTunables=no ProtectProc=default ReadWritePaths= NoExecPaths= ExecPaths=
}

start_redis() {
  if has_systemd; then
    start_after_network "redis-server@$id.service"
    systemctl --quiet enable "redis-server@$id"
    systemctl reset-failed "redis-server@$id" 2>/dev/null || :
    systemctl start "redis-server@$id" 2>/dev/null && return
    journalctl -u "redis-server@$id" -n 8 -o cat >&2
    # Without a log, Redis itself never ran.
    systemd-detect-virt --quiet --container && [ ! -e "/var/log/redis/redis-server-$id.log" ] && start_redis_in_container
  elif redis_has_ended; then
    setsid -w setpriv --reuid redis --regid redis --init-groups env -i PATH="$PATH" flock "/var/lib/redis/$id" \
      redis-server "/etc/redis/redis-$id.conf" --daemonize yes --pidfile "/var/lib/redis/$id/pid" </dev/null >/dev/null 2>&1
  fi
}

# make_redis ROOT NAME ID REACH [PORT]: a server of its own, since Redis cannot keep two projects apart in one.
make_redis() {
  prepare "$1" "$2" "$4"
  id=$3 file=/etc/redis/redis-$3.conf former=$(recall "$record" port)
  # Another project may be looking for a port at this moment.
  exec 7</etc/redis && flock 7
  port=${5:-${former:-$(recall "$file" port)}}
  port=${port:-$(free_redis_port)}
  [ "$port" = "$(recall "$file" port)" ] || ! is_listened_on "$port" || fail "port $port is in use"
  install -d -o redis -g redis -m 750 "/var/lib/redis/$id"
  # Builds from before a second host was added still come by loopback.
  if [ "$address" = 127.0.0.1 ]; then binds=$address; else binds="127.0.0.1 $address"; fi
  settings=$(printf '%s\n' "bind $binds" "port $port" "requirepass $password" "dir /var/lib/redis/$id" \
    "logfile /var/log/redis/redis-server-$id.log" "appendonly yes")
  if [ "$settings" != "$(head -n 6 "$file" 2>/dev/null)" ]; then
    [ ! -f "$file" ] || stop_redis
    # Lines that were added below ours stay.
    (umask 027 && { echo "$settings" && { [ ! -f "$file" ] || tail -n +7 "$file"; }; } >"$file.new")
    chgrp redis "$file.new" && sync "$file.new" && mv -fT "$file.new" "$file"
  fi
  remember redis "$id" "$port"
  exec 7<&-
  start_redis && (await "" redis_answers) 2>/dev/null && return
  tail -n 3 "/var/log/redis/redis-server-$id.log" >&2 2>/dev/null || :
  fail "Redis does not answer on $address:$port"
}

# drop_redis ID
drop_redis() {
  id=${1:?}
  stop_redis
  if has_systemd; then systemctl --quiet disable "redis-server@$id"; fi
  rm -rf "/etc/redis/redis-$id.conf" "/var/lib/redis/$id" "/var/log/redis/redis-server-$id.log"* \
    "/etc/systemd/system/redis-server@$id.service.d"
}
