import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { docker } from "../../support/docker.ts";
import { makeNetwork, startPebble } from "../../support/network.ts";
import { until } from "../../support/project.ts";
import { ADDRESS, startPublicHost } from "../../support/public-host.ts";

// From a bare server to two sites with https, each of a user with sudo, and through a reboot.
const PASSWORD = "open sesame";
const name = `slots-test-edge-${process.pid}`;
let net: Awaited<ReturnType<typeof makeNetwork>>;
let pebble: Awaited<ReturnType<typeof startPebble>>;
let inside: (script: string, ...args: string[]) => string;
let reboot: () => Promise<void>;
let sshConfig: string;
const sites = {};

/** What Chromium shows, with pebble's root among those that it trusts. */
async function browse(url, home = "trusting") {
  const flags = ["--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server", "--disable-background-networking"];
  const env = { HOME: join(net.base, home) };
  return (await net.here.start(["timeout", "120", "chromium", ...flags, "--dump-dom", url], { env }).done).stdout;
}

beforeAll(async () => {
  net = await makeNetwork();
  pebble = await startPebble(net);
  await net.here.sh(
    `db=$1/trusting/.pki/nssdb; mkdir -p "$db" "$1/wary"; certutil -N -d "sql:$db" --empty-password
    curl -s --cacert "$1/pebble.crt" https://10.77.0.1:15000/roots/0 | certutil -A -d "sql:$db" -n pebble -t C,, -a`,
    net.base,
  );
  ({ inside, sshConfig, reboot } = await startPublicHost(net, name, PASSWORD));
  inside(
    `echo KillUserProcesses=yes >>/etc/systemd/logind.conf; systemctl restart systemd-logind
    useradd -m other; echo "other:$1" | chpasswd; echo 'other ALL=(ALL) ALL' >/etc/sudoers.d/other; cp -r /home/deploy/.ssh /home/other`,
    PASSWORD,
  );
});
afterAll(async () => {
  docker("rm", "-f", name);
  await net.dispose();
});

test.each([
  ["shop", "deploy"],
  ["blog", "other"],
])(
  "provision init and 12 lines give %s, of the user %s, a site that curl and Chromium trust",
  async (project, user) => {
    await net.point(`${project}.test`, ADDRESS);
    const site = await net.project(project);
    const lines = [
      `name: ${project}`,
      "app:",
      "  wsgi: app:application",
      "targets:",
      "  production:",
      `    hosts: [${user}@web1]`,
      `    ssh: { config: ${sshConfig} }`,
      "    services: systemd",
      "    proxy:",
      `      live: ${project}.test`,
      "      tls: auto",
      `      acme: ${JSON.stringify(pebble.acme)}`,
    ];
    site.write("slots.yaml", lines.join("\n"));
    site.env.SLOTS_SUDO_PASSWORD = PASSWORD;
    sites[project] = site;
    expect((await site.ok("production", "provision", "init")).stderr).not.toMatch(/Take care/);
    const answer = await net.curl(`https://${project}.test/env`);
    expect([answer.code, answer.version, answer.json().SLOTS_ROOT]).toEqual([0, "2", `/srv/slots/${project}`]);
    expect(await browse(`https://${project}.test/env`)).toContain(`/srv/slots/${project}`);
    expect((await site.ok("production", "provision")).stdout).toBe("Nothing needs to change.\n");
  },
);

test("a Chromium without that root refuses the site, and neither user can read a key", async () => {
  expect(await browse("https://shop.test/env", "wary")).not.toContain("/srv/slots/shop");
  const look =
    'for key in $(find /srv/slots/_edge -name "*key*" -type f); do runuser -u "$1" -- test -r $key && echo open || echo closed; done';
  for (const user of ["deploy", "other"]) expect(inside(look, user).split("\n")).toEqual(Array(5).fill("closed"));
});

test("both return after a reboot, and a release or a look needs no sudo", async () => {
  await reboot();
  for (const project of ["shop", "blog"])
    await until(async () => (await net.curl(`https://${project}.test/`)).status === 200, `${project} serves`, 180_000);
  inside("systemctl is-system-running --wait || :");
  delete sites.shop.env.SLOTS_SUDO_PASSWORD;
  await sites.shop.ok("production", "swap-live", "status", "--check", "certificates");
  expect((await sites.shop.json("production", "status")).problems.filter(({ level }) => level !== "note")).toEqual([]);
  sites.shop.env.SLOTS_SUDO_PASSWORD = PASSWORD;
});

test("the last project to be destroyed takes the edge's unit with it", async () => {
  await sites.shop.ok("production", "destroy", "--yes");
  expect((await net.curl("https://blog.test/")).status).toBe(200);
  await sites.blog.ok("production", "destroy", "--yes", "--purge");
  expect(inside("ls /etc/systemd/system; cat /proc/[0-9]*/comm 2>/dev/null || :")).not.toMatch(/slots-edge|^nginx$/m);
});
