import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";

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
