/** The Debian packages that each of the project's scripts needs. */
const demo = ["nginx", "uwsgi-core", "uwsgi-plugin-python3", "python3-venv", "python3-django", "libjs-jquery", "git"];

const test = [
  ...demo,
  "python3-flask",
  "openssh-client",
  "openssh-server",
  "sudo",
  "shellcheck",
  "gunicorn",
  "supervisor",
  "systemd",
  "age",
  "ansible-core",
  "fabric",
  "uvicorn",
  "puma",
  "python3-wsproto",
  "openssl",
  "curl",
  "lego",
  "pebble",
  "iproute2",
  "tcsh",
  "fish",
  "zsh",
  "tmux",
  "socat",
  "netcat-openbsd",
  "chromium",
  "python3-prometheus-client",
  "git-lfs",
  "python3-flask-migrate",
  "e2fsprogs",
  "pipenv",
  "python3-poetry",
  "ruby-bundler",
  "golang-go",
  "postgresql",
  "pgbouncer",
  "redis-server",
  "python3-psycopg2",
];

/** What the rig's tests need beside an engine that runs already. */
const rigClient = [...test, "libnss3-tools"];

const rig = [...rigClient, "docker.io", "docker-compose", "iptables", "mmdebstrap"];

/** What the rig's base image holds. These are not installed on this machine. */
const image = [
  "nginx",
  "uwsgi-core",
  "uwsgi-plugin-python3",
  "python3-venv",
  "python3-django",
  "libjs-jquery",
  "openssh-server",
  "supervisor",
  "systemd",
  "dbus",
  "libpam-systemd",
  "acl",
  "sudo",
  "iproute2",
];

/** What `provision` can install on the rig's hosts. */
const offered = [
  "postgresql",
  "redis-server",
  "python3-psycopg2",
  "python3-rq",
  "tzdata",
  "lego",
  "curl",
  "ca-certificates",
  "python3-dj-database-url",
];

const bench = [...test, "capistrano", "ruby-ed25519", "ruby-bcrypt-pbkdf", "wrk", "time"];

export const packages = { unit: [], demo, test, bench, rig, "rig-client": rigClient, image, offered };
