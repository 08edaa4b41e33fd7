import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import { admitOverSsh, startBareHost } from "../../support/bare-host.ts";
import { docker } from "../../support/docker.ts";
import { makeProject, until } from "../../support/project.ts";

// Django with PostgreSQL, Redis, an RQ worker and a nightly job, on systemd hosts that have none of them.
const PASSWORD = "open sesame";
const name = `slots-test-data-${process.pid}`;
let project: Awaited<ReturnType<typeof makeProject>>;
let lastOrder: number;
let inside: ReturnType<typeof startBareHost>;

const states = async () => {
  const answer = await project.get().catch(() => undefined);
  return answer?.status === 200 ? answer.json().join() : undefined;
};
const reaches = (wanted) => until(async () => (await states()) === wanted, `the orders are ${wanted}`, 120_000);

function startHost(label) {
  const ports = { 80: project.port, 22: project.port + 1 };
  inside = startBareHost(name, { services: "systemd", password: PASSWORD, ports });
  docker("cp", process.env.SLOTS_RIG_DEBS ?? "", `${name}:/opt/debs`);
  inside("echo 'deb [trusted=yes] file:/opt/debs ./' >>/etc/apt/sources.list");
  expect(inside("command -v psql redis-server rq || :")).toBe("");
  mkdirSync(join(project.base, label));
  project.configure({ ssh: { config: admitOverSsh(inside, join(project.base, label), ports[22]) } });
}

beforeAll(async () => {
  const settings = {
    hosts: ["deploy@web1"],
    root: "/srv/slots/shop",
    services: "systemd",
    proxy: { listen: "0.0.0.0:80" },
    packages: ["python3-psycopg2", "python3-rq"],
    app: {
      wsgi: "orders.wsgi:application",
      user: "shop",
      background: { worker: 'RQ_REDIS_URL="$REDIS_URL" exec rq worker' },
      schedule: { ship: { cron: "0 3 * * *", command: "python -c 'from orders.tasks import ship; ship()'" } },
    },
    hooks: { migrate: "python manage.py migrate" },
    media: { url: "/media/" },
    databases: { main: { kind: "postgres" }, queue: { kind: "redis" } },
    backups: { every: "24h", copy: "cp $SLOTS_BACKUP /var/backups/" },
    health: { timeout: "120s" },
    warmup: { requests: 2 },
  };
  project = await makeProject(settings, { app: "orders" });
  vi.stubEnv("SLOTS_SUDO_PASSWORD", PASSWORD);
  startHost("first");
});
afterAll(async () => {
  docker("rm", "-f", name);
  await project.dispose();
});

test("two commands take a bare host to serving, and all of it returns after a reboot", async () => {
  await project.ok("provision", "init");
  await project.get("/place");
  await reaches("packed");
  expect((await project.ok("run-job:ship")).stdout).toMatch(/shipped 1/);
  expect(JSON.stringify(await project.json("status"))).toMatch(/T03:00:00/);
  const listeners = inside("ss -Hltn | awk '$4 ~ /:(5432|6379|6380)$/ {print $4}'").split("\n");
  expect(listeners).toEqual(expect.arrayContaining(["127.0.0.1:5432", "127.0.0.1:6380"]));
  expect(listeners.filter((one) => !/^(127\.0\.0\.1|\[::1\]):/.test(one))).toEqual([]);
  expect(inside("redis-cli -p 6380 ping")).toMatch(/NOAUTH/);
  expect((await project.ok("exec", "--", 'ls "$SLOTS_ROOT"/backups "$SLOTS_ROOT"/databases 2>&1 || :')).stdout).toMatch(
    /denied[\s\S]*denied/,
  );
  docker("restart", "--time=0", name);
  await reaches("shipped");
  inside("systemctl is-system-running --wait || :");
  // After a crash, PostgreSQL's sequences skip ahead.
  lastOrder = (await project.get("/place")).json();
  await reaches("shipped,packed");
  expect((await project.ok("provision")).stdout).toBe("Nothing needs to change.\n");
});

test("a release with no pending migration makes no backup", async () => {
  const before = await project.json("backups");
  await project.ok("deploy");
  expect(await project.json("backups")).toEqual(before);
});

test("a backup's copy fills a new host, when the old one is gone", async () => {
  const { id } = await project.json("backup");
  const copy = join(project.base, "copy.zip");
  docker("cp", `${name}:/var/backups/${id}.zip`, copy);
  docker("rm", "-f", name);
  startHost("second");
  // The app's account gets another number here.
  inside("useradd --system earlier");
  await project.ok("provision", "init", `restore:${copy}`, "--yes");
  expect((await project.get(`/media/labels/${lastOrder}.txt`)).text).toBe(`order ${lastOrder}`);
  await project.get("/place");
  await reaches("shipped,packed,packed");
});

test("destroy leaves the data for the next init, and --purge drops it", async () => {
  await project.ok("down", "prune", "destroy", "--yes");
  await project.ok("provision", "init");
  await reaches("shipped,packed,packed");
  await project.ok("destroy", "--yes", "--purge");
  const left = "cd /; runuser -u postgres -- psql -Atc '\\l' -c '\\du'; ls /etc/redis /var/lib/redis; ss -Hltn";
  expect(inside(left)).not.toMatch(/shop|:6380/);
});
