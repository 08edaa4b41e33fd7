import { afterAll, beforeAll, expect, test } from "vitest";
import { makeNetwork, selfSigned } from "../../support/network.ts";
import { startPostgres } from "../../support/postgres.ts";
import { BIN, until } from "../../support/project.ts";
import { released } from "../../support/released.ts";

let net: Awaited<ReturnType<typeof makeNetwork>>;
let shop: Awaited<ReturnType<typeof net.project>>;
let postgres: ReturnType<typeof startPostgres>;
/** The backups that 3edf9e7 made, each with the writes from before it. */
const old: { id: string; writes: string[] }[] = [];
const written: string[] = [];

const commit = (schema) => shop.write("release.json", JSON.stringify({ schema }));
const everything = async () => (await net.curl("https://shop.test/everything")).json().writes;
const visitorsWrites = async () => (await everything()).filter((token) => !token.startsWith("job-")).sort();
const ids = async (reason) =>
  (await shop.json("backups")).backups.filter((backup) => backup.reason === reason).map(({ id }) => id);

async function write() {
  for (const kind of ["row", "upload"]) {
    const token = `${kind}-${written.length}`;
    expect((await net.curl(`https://shop.test/${kind}?${token}`, "-d", "")).text).toBe("true");
    written.push(token);
  }
}

async function jobRuns() {
  const before = new Set(await everything());
  const ran = async () => (await everything()).some((token) => token.startsWith("job-") && !before.has(token));
  await until(ran, "the job has run again", 60_000);
}

/** The second from now, since the first may have begun already. */
async function nextScheduledBackup() {
  const before = await ids("scheduled");
  const second = async () => (await ids("scheduled")).filter((id) => !before.includes(id)).at(-2);
  return until(second, "the host has made two more backups", 90_000);
}

beforeAll(async () => {
  net = await makeNetwork();
  await net.point("shop.test", net.here.address);
  const job = `python -c 'import app, time; app.add(f"job-{time.time_ns()}")'`;
  shop = await net.project(
    "shop",
    {
      app: { env: { PLACE: 0 }, schedule: { sign: { every: "3s", command: job } } },
      proxy: { live: "shop.test", edge: true, tls: await selfSigned(net, "shop", ["shop.test"]) },
      media: { from: "uploads" },
      hooks: { migrate: "python -c 'import app; app.migrate()'" },
      backups: { every: "5s", keep: 200 },
      drain: "10s",
    },
    { app: "guestbook" },
  );
  // The server moves into the site's network. Its socket is a file, which can be reached from here too.
  postgres = startPostgres(shop.base, shop.port);
  postgres.stop();
  const start =
    'PG_CLUSTER_CONF_ROOT=$1; export PG_CLUSTER_CONF_ROOT; pg_ctlcluster --skip-systemctl-redirect $(ls "$1") "$2" start';
  await net.here.sh(start, postgres.env.PG_CLUSTER_CONF_ROOT, `test${shop.port}`);
  Object.assign(shop.env, postgres.env);
  shop.configure({ databases: { main: { kind: "postgres", port: shop.port } } });
});

afterAll(async () => {
  postgres?.stop();
  await net.dispose();
});

test("a site runs under 3edf9e7, behind the edge, with PostgreSQL, a job and backups", async () => {
  shop.bin = await released("3edf9e7");
  commit(0);
  await shop.ok("provision", "init");
  await write();
  commit(1);
  await shop.ok("deploy");
  old.push({ id: (await ids("migration"))[0], writes: [...written] });
  await write();
  old.push({ id: (await shop.json("backup")).id, writes: [...written] });
  await write();
  old.push({ id: await nextScheduledBackup(), writes: [...written] });
  await jobRuns();
  expect(shop.read("state/format").trim()).toBe("1");
});

test("it is upgraded in place, and loses no request and no write", async () => {
  shop.bin = BIN;
  const load = await net.load("shop.test", { pause: 200 });
  await shop.ok("status", "--check");
  expect((await shop.ok("--dry-run", "run-job:backup")).stderr).toContain("as an earlier slots set them up");
  commit(2);
  for (const command of ["deploy", "rollback", "backup"]) {
    await write();
    await shop.ok(command);
  }
  await jobRuns();
  expect(await nextScheduledBackup()).toMatch(/-scheduled-\w{4}-shop$/);
  await shop.ok("status", "--check");
  const { sent, lost } = await load.stop();
  expect(lost).toEqual([]);
  for (const count of Object.values(sent)) expect(count).toBeGreaterThan(5);
  expect(await visitorsWrites()).toEqual(written.toSorted());

  shop.bin = await released("3edf9e7");
  expect((await shop.exits(3, "rollback")).stderr).toMatch(/format/);
});

test("its old backups restore under their own ids", async () => {
  shop.bin = BIN;
  // The oldest is from before the first migration, so it needs the code of that time.
  commit(0);
  shop.configure({ backups: { every: "24d" } });
  await shop.ok("deploy");
  expect(old).toHaveLength(3);
  for (const { id, writes } of old) {
    expect(await shop.json(`restore:${id}`, "--yes")).toMatchObject({ id });
    expect(await visitorsWrites()).toEqual(writes.toSorted());
  }
  await jobRuns();
  // slots cannot know whether the live code needs the migrations that the restores took back, until they have run again.
  await shop.ok("deploy", "status", "--check");
  expect(await visitorsWrites()).toEqual(old.at(-1).writes.toSorted());
});
