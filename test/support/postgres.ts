import { execFileSync, spawn, spawnSync } from "node:child_process";
import { chmodSync, chownSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fromConda } from "../../scripts/conda.mjs";
import { until } from "./project.ts";

/**
 * Starts a PostgreSQL cluster of the test's own in `folder`, on a loopback port that it has claimed. With `env`,
 * Debian's tools see this cluster and no other. Its superuser `postgres` needs no password on the socket.
 */
export function startPostgres(folder, port) {
  const version = String(Math.max(...readdirSync("/usr/lib/postgresql").map(Number)));
  const home = join(folder, `postgres-${port}`);
  mkdirSync(join(home, "conf"), { recursive: true });
  chmodSync(home, 0o1777);
  const env = { PG_CLUSTER_CONF_ROOT: join(home, "conf") };
  const run = (program, args, input = "") =>
    execFileSync(program, args, { env: { ...process.env, ...env }, cwd: "/", input, stdio: "pipe", encoding: "utf8" });
  const places = ["-d", join(home, "data"), "-s", home, "-l", join(home, "log"), "-p", String(port)];
  const settings = ["fsync=off", "ssl=off", `external_pid_file=${join(home, "pid")}`].flatMap((one) => ["-o", one]);
  const initdb = ["--no-sync", "--auth-local=trust", "--auth-host=scram-sha-256", "--username=postgres"];
  run("pg_createcluster", [...places, ...settings, "--locale=C", version, `test${port}`, "--", ...initdb]);
  const control = (...args) => run("pg_ctlcluster", ["--skip-systemctl-redirect", version, `test${port}`, ...args]);
  control("start");
  const sql = (text, database = "postgres") =>
    run(
      "psql",
      ["-XqAt", "-vON_ERROR_STOP=1", "-h", home, "-p", String(port), "-U", "postgres", database],
      text,
    ).trim();
  return {
    env,
    port,
    sql,
    control,
    /** Makes a role and its database, and gives their URL. */
    create(name, password = "secret-word") {
      sql(`CREATE ROLE ${name} LOGIN PASSWORD '${password}'; CREATE DATABASE ${name} OWNER ${name};`);
      return `postgresql://${name}:${encodeURIComponent(password)}@127.0.0.1:${port}/${name}`;
    },
    stop: () => control("stop", "--mode=immediate"),
  };
}

/** Neither PostgreSQL nor PgBouncer runs as root. Gives a folder, and the options that run a program there as its owner. */
function homeFor(folder, name) {
  const cwd = join(folder, name);
  const user = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
  mkdirSync(cwd);
  if (user.uid) chownSync(cwd, user.uid, user.gid);
  return { cwd, ...user };
}

/** A server of this major version from conda-forge, with the role and database `shop`. Only for the long suites. */
export function startCondaPostgres(folder, port, version) {
  const prefix = fromConda(`postgresql-${version}`);
  const home = homeFor(folder, `postgres-${port}`);
  const run = (program, args, input = "") =>
    execFileSync(join(prefix, "bin", program), args, { ...home, input, stdio: "pipe", encoding: "utf8" });
  const logins = ["--auth-local=trust", "--auth-host=scram-sha-256", "--username=postgres"];
  run("initdb", ["--no-sync", "--locale=C", "--encoding=UTF8", ...logins, "data"]);
  const settings = `-p ${port} -k ${home.cwd} -c listen_addresses=127.0.0.1 -c fsync=off`;
  run("pg_ctl", ["start", "-D", "data", "-l", "log", "-o", settings]);
  const psql = (user, text) =>
    run("psql", ["-XqAt", "-vON_ERROR_STOP=1", "-h", home.cwd, "-p", String(port), "-U", user], text).trim();
  psql("postgres", "CREATE ROLE shop LOGIN PASSWORD 'secret-word'; CREATE DATABASE shop OWNER shop;");
  return {
    prefix,
    url: `postgresql://shop:secret-word@127.0.0.1:${port}/shop`,
    sql: (text) => psql("shop", text),
    stop: () => run("pg_ctl", ["stop", "-D", "data", "--mode=immediate"]),
  };
}

/**
 * PgBouncer, before the database `name` that `create` made on `server`. It offers that database under the name of each
 * pooling mode, and demands TLS. Every session begins with a setting of the pooler's own: work_mem is 5MB.
 */
export async function startPgBouncer(folder, port, server, name) {
  const home = homeFor(folder, `pgbouncer-${port}`);
  const certificate = join(home.cwd, "cert.pem");
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", "key.pem"];
  const subject = ["-subj", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1"];
  execFileSync("openssl", ["req", "-x509", ...key, ...subject, "-out", certificate], { ...home, stdio: "pipe" });
  const target = `host=127.0.0.1 port=${server.port} dbname=${name} connect_query='SET work_mem = 5120'`;
  const lines = [
    "[databases]",
    ...["transaction", "session", "statement"].map((mode) => `${mode} = ${target} pool_mode=${mode}`),
    "[pgbouncer]",
    "listen_addr = 127.0.0.1",
    `listen_port = ${port}`,
    "unix_socket_dir =",
    "auth_type = scram-sha-256",
    "auth_file = users",
    "default_pool_size = 4",
    "server_round_robin = 1",
    "client_tls_sslmode = require",
    "client_tls_key_file = key.pem",
    "client_tls_cert_file = cert.pem",
  ];
  writeFileSync(join(home.cwd, "users"), `"${name}" "secret-word"\n`);
  writeFileSync(join(home.cwd, "pgbouncer.ini"), `${lines.join("\n")}\n`);
  const child = spawn("/usr/sbin/pgbouncer", ["pgbouncer.ini"], { ...home, stdio: "ignore" });
  const url = (mode) =>
    `postgresql://${name}:secret-word@127.0.0.1:${port}/${mode}?sslmode=verify-full&sslrootcert=${certificate}`;
  await until(() => spawnSync("pg_isready", ["-d", url("session")]).status === 0, "PgBouncer listens");
  return { url, stop: () => child.kill() };
}
