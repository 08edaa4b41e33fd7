import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startPostgres } from "../../support/postgres.ts";
import { fleetOf, makeProject } from "../../support/project.ts";

const QUICK = { app: { workers: 1 }, warmup: { requests: 1 }, drain: "2s" };
const psql = (url, text) => execFileSync("psql", ["-XAtq", "-d", url, "-c", text], { encoding: "utf8" }).trim();

async function withPostgres(settings) {
  const project = await makeProject(QUICK);
  const postgres = startPostgres(project.base, project.port + 1);
  Object.assign(project.env, postgres.env);
  project.configure(settings(project));
  onTestFinished(async () => {
    await project.run("destroy", "--yes", "--purge");
    postgres.stop();
    await project.dispose();
  });
  return { project, postgres };
}

test("two hosts share one PostgreSQL and one Redis, which stay where they are and go only with --purge", async () => {
  const { project, postgres } = await withPostgres((project) => ({
    ...fleetOf(project, 2),
    databases: { main: { kind: "postgres", port: project.port + 1 }, cache: { kind: "redis", port: project.port + 2 } },
    shared: ["data/"],
  }));
  await project.ok("provision", "deploy");
  const envOn = (host) => fs.readFileSync(join(project.base, host, "builds/_live/env"), "utf8");
  const [url, redis] = ["DATABASE_URL", "REDIS_URL"].map((name) => RegExp(`${name}=(.*)`).exec(envOn("web2"))?.[1]);
  expect(url).toContain(`@127.0.0.2:${postgres.port}/`);
  const ask = (...words) =>
    execFileSync("redis-cli", ["-u", String(redis).replace("//:", "//default:"), ...words], {
      stdio: "pipe",
    }).toString();
  psql(url, "CREATE TABLE t AS SELECT 1 AS n");
  expect(ask("set", "k", "v")).toBe("OK\n");

  const { stdout, stderr } = await project.ok("--json", "backup");
  expect(stderr).toMatch(/shared is not common storage/);
  psql(url, "UPDATE t SET n = 2");
  project.configure({ hosts: fleetOf(project, 2).hosts.reverse() });
  await project.ok(`restore:${JSON.parse(stdout).id}`, "--yes");
  expect([psql(url, "TABLE t"), (await project.get()).status]).toEqual(["1", 200]);
  expect((await project.ok("provision")).stdout).toBe("Nothing needs to change.\n");

  ask("shutdown");
  expect((await project.exits(1, "doctor")).stdout).toMatch(/cannot log in to the database cache/);
  await project.ok("provision", "down", "prune", "destroy", "--yes");
  expect([psql(url, "TABLE t"), ask("get", "k")]).toEqual(["1", "v\n"]);
  await project.ok("destroy", "--yes", "--purge");
  expect(postgres.sql("SELECT count(*) FROM pg_roles WHERE rolname ~ 'shop'")).toBe("0");
  expect(() => ask("ping")).toThrow(/refused/);
});

test("a database is not put on a public address", async () => {
  const { project } = await withPostgres((project) => ({
    hosts: fleetOf(project, 2).hosts.map((host, index) => ({ ...host, address: `203.0.113.${index + 1}` })),
    databases: { main: { kind: "postgres", port: project.port + 1 } },
  }));
  expect((await project.exits(3, "--dry-run", "provision")).stderr).toMatch(/private addresses only/);
});

test("a database elsewhere is backed up by its URL, with its password kept out of sight", async () => {
  const { project, postgres } = await withPostgres(() => ({ build: ["echo $DATABASE_URL"] }));
  const url = postgres.create("elsewhere", "p@ss/wörd $x");
  project.env.DB = `${url}?schema=public`;
  project.configure({}, "databases: { main: { kind: postgres, url: !env DB } }\n");
  psql(url, "CREATE TABLE t AS SELECT 1 AS n");
  const deployed = await project.ok("deploy");
  expect(deployed.stdout + deployed.stderr + project.read("logs/a.build.log")).not.toContain("p%40ss");
  // The operator's shell may hold the URL of a database of their own.
  const own = postgres.create("own");
  psql(own, "CREATE TABLE t AS SELECT 2 AS n");
  project.env.DB = own;
  const { stdout, stderr } = await project.ok("--json", "backup");
  const { id } = JSON.parse(stdout);
  expect(stderr).toMatch(/names \S+\/own, but build a uses \S+\/elsewhere\./);
  psql(url, "DROP TABLE t");
  expect((await project.exits(3, `restore:${id}`, "--yes")).stderr).not.toContain("p%40ss");
  expect(psql(own, "TABLE t")).toBe("2");
  expect((await project.ok("restart", "--no-swap")).stderr).toMatch(
    /moves to .*\/own\), .* \S+\/elsewhere: that has lost its data/,
  );
  project.env.DB = url;
  await project.ok(`restore:${id}`, "--yes");
  await project.ok("destroy", "--yes", "--purge");
  expect(psql(url, "TABLE t")).toBe("1");
});
