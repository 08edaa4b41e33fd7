import * as fs from "node:fs";
import { afterEach, beforeEach, expect, test } from "vitest";
import { kill, makeNetwork, selfSigned } from "../../support/network.ts";
import { until } from "../../support/project.ts";

let net: Awaited<ReturnType<typeof makeNetwork>>;
let shop: Awaited<ReturnType<typeof net.project>>;

const running = (pattern) => net.here.processes().filter(({ command }) => pattern.test(command));
const serves = (what) => until(async () => (await net.curl("https://shop.test/")).status === 200, what);
const edgePid = () => Number.parseInt(fs.readFileSync(net.here.srv("slots/_edge/state/pids/nginx"), "utf8"), 10);

async function moveUnderLoad() {
  const load = await net.load("shop.test", { addresses: [net.here.address, net.here.address6], pause: 10 }, "arrivals");
  shop.configure({ proxy: { edge: true } });
  await shop.ok("nginx-reload", "status", "--check");
  const { lost, ...figures } = await load.stop();
  console.log("takeover", { ...figures, lost: lost.length });
  expect([...new Set(lost)]).toEqual([]);
  expect(figures.sent).toBeGreaterThan(20);
  expect(running(/bin\/ports/)).toEqual([]);
}

beforeEach(async () => {
  net = await makeNetwork();
  await net.point("shop.test", net.here.address);
  const tls = await selfSigned(net, "shop", ["shop.test"]);
  shop = await net.project("shop", { proxy: { listen: "0.0.0.0:80", live: "shop.test", tls } });
});
afterEach(() => net.dispose());

test("a site keeps its ports if its nginx, or the edge's, does not accept its settings, and then moves with no connection refused", async () => {
  await shop.ok("init");
  shop.configure({ proxy: { edge: true, directives: { server: "nonsense;" } } });
  expect((await shop.exits(1, "nginx-reload")).stderr).toContain("does not accept the configuration");
  expect([(await net.curl("https://shop.test/")).status, running(/bin\/ports/)]).toEqual([200, []]);

  shop.configure({ proxy: { directives: null } });
  const file = net.here.srv("slots/_edge/nginx.conf");
  const whole = fs.readFileSync(file, "utf8");
  fs.writeFileSync(file, `${whole}nonsense;\n`);
  expect((await shop.exits(1, "nginx-reload")).stderr).toMatch(/the edge did not start[\s\S]*nonsense/);
  await serves("nginx has its ports back");
  fs.writeFileSync(file, whole);
  await moveUnderLoad();
});

test("a site on one address moves too, and says what that costs", async () => {
  const at = (port) => `${net.here.address}:${port}`;
  shop.configure({ proxy: { listen: at(80), tls: { listen: at(443) } } });
  await shop.ok("init");
  shop.configure({ proxy: { edge: true } });
  expect((await shop.ok("nginx-reload", "status", "--check")).stderr).toContain("New connections are refused until");
});

test("under Supervisor, the edge takes over, returns after a kill and a boot, and goes with its last site", async () => {
  await net.here.sh(
    "for folder in /run /etc/supervisor/conf.d /var/log/supervisor; do mount -t tmpfs -o mode=755 own $folder; done",
  );
  shop.configure({ services: "supervisor" });
  await shop.ok("provision", "init");
  await moveUnderLoad();
  const programs = () => net.here.sh("supervisorctl status || :");
  expect(await programs()).toMatch(new RegExp(`^slots-edge +RUNNING +pid ${edgePid()},`, "m"));
  expect((await shop.json("doctor")).findings).toEqual([]);

  for (const signal of ["SIGKILL", "SIGTERM"]) {
    const pid = edgePid();
    kill(pid, signal);
    await until(async () => edgePid() !== pid && (await shop.run("status", "--check")).code === 0, "the edge is back");
  }
  const ours = () => running(/supervisord|nginx|uwsgi|bin\/(edge|rotate)/);
  await until(() => ours().map(({ pid }) => kill(pid)).length === 0, "all has ended, as in a power cut");
  await net.here.sh("rm -f /run/supervisor*; setsid -w service supervisor start </dev/null >/dev/null 2>&1");
  await serves("the site is back");
  await until(async () => (await shop.run("status", "--check")).code === 0, "all is well");

  await shop.ok("destroy", "--yes");
  expect([await programs(), await net.here.sh("ls /etc/supervisor/conf.d")]).toEqual(["", ""]);
  await until(() => running(/nginx|bin\/edge/).length === 0, "the edge has ended");
});
