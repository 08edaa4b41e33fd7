import { expect, onTestFinished, test } from "vitest";
import { docker } from "../../support/docker.ts";
import { makeNetwork, selfSigned } from "../../support/network.ts";
import { until } from "../../support/project.ts";
import { ADDRESS, startPublicHost } from "../../support/public-host.ts";

const PASSWORD = "open sesame";

test("the site of a user with sudo moves behind the edge under systemd, and refuses no connection", async () => {
  const net = await makeNetwork();
  const name = `slots-test-takeover-${process.pid}`;
  onTestFinished(() => net.dispose().then(() => void docker("rm", "-f", name)));
  const { inside, sshConfig, reboot } = await startPublicHost(net, name, PASSWORD);
  await net.point("shop.test", ADDRESS);
  const pair = await selfSigned(net, "shop", ["shop.test"]);
  const tls = { certificate: "/opt/shop.crt", key: "/opt/shop.key" };
  for (const part of ["certificate", "key"]) docker("cp", pair[part], `${name}:${tls[part]}`);
  inside("chown deploy /opt/shop.*");
  const shop = await net.project("shop", {
    root: null,
    hosts: ["deploy@web1"],
    ssh: { config: sshConfig },
    services: "systemd",
    proxy: { listen: "0.0.0.0:80", live: "shop.test", tls },
  });
  shop.env.SLOTS_SUDO_PASSWORD = PASSWORD;
  await shop.ok("provision", "init");

  const load = await net.load("shop.test", { addresses: [ADDRESS], pause: 10 }, "arrivals");
  shop.configure({ proxy: { edge: true } });
  await shop.ok("nginx-reload", "status", "--check");
  const { lost, ...figures } = await load.stop();
  console.log("takeover", { ...figures, lost: lost.length });
  expect([[...new Set(lost)], inside("systemctl is-active slots-edge")]).toEqual([[], "active"]);
  expect(figures.sent).toBeGreaterThan(20);
  await reboot();
  await until(async () => (await net.curl("https://shop.test/")).status === 200, "the site is back", 120_000);
});
