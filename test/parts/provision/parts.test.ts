import { spawnSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parseAddresses } from "../../../src/operations/ip.ts";
import { MANAGERS, managedName } from "../../../src/process/manager.ts";
import { installedNames } from "../../../src/provision/packages.ts";
import { renderService } from "../../../src/provision/services.ts";
import { scratch } from "../../support/host-root.ts";

const config = { name: "shop", drain: 60_000 };

function verify(units) {
  const folder = scratch();
  for (const [name, text] of units) writeFileSync(join(folder, name), text);
  const { status, stdout, stderr } = spawnSync("systemd-analyze", [
    "verify",
    ...units.map(([name]) => join(folder, name)),
  ]);
  // An unknown key or a bad value is only a warning.
  return [status, `${stdout}${stderr}`.split("\n").filter((line) => line.includes("slots-"))];
}

test.each([
  ["/srv/slots/shop", "root"],
  ["/home/me/100% 'my' \"shop\" $x é", "www-data"],
])("the units for %s pass systemd-analyze verify", async (root, user) => {
  const render = async (service) => [
    `${managedName(config, root, service)}.service`,
    await renderService(config, MANAGERS.systemd, { folder: root, user }, service),
  ];
  const units = [await render("nginx"), await render("emperor")];
  expect(verify(units)).toEqual([0, []]);
  expect(verify([[units[0][0], units[0][1].replace("KillMode=mixed", "KillMode=odd")]])).not.toEqual([0, []]);
});

test.each(["/srv/a\nUser=root", "/srv/a ;b", "/srv/a\\"])("no service is written for the root %j", (root) => {
  expect(() => renderService(config, MANAGERS.supervisor, { folder: root, user: "me" }, "nginx")).toThrow(
    /cannot run a service/,
  );
});

test("two roots of a project on one machine have different services", () => {
  const names = ["/srv/slots/shop", "/srv/a", "/srv/b"].map((root) => managedName(config, root, "nginx"));
  expect(names[0]).toBe("slots-shop-nginx");
  expect(new Set(names).size).toBe(3);
});

test("a package counts as installed by its version, its architecture and what it provides", () => {
  const names = installedNames("installed\tmawk\tamd64\t1.3\tawk, old (= 2)\nconfig-files\tnginx\tamd64\t1.22\t\n");
  const asked = ["mawk", "mawk=1.3", "mawk:amd64", "awk", "old", "mawk=1.4", "nginx"];
  expect(asked.filter((name) => !names.has(name))).toEqual(["mawk=1.4", "nginx"]);
});

test("addresses are read from the kernel's tables", () => {
  const loopback = "  |-- 127.0.0.1\n     /32 host LOCAL\n";
  const tables = `${loopback}  |-- 10.0.0.0\n     /24 link UNICAST\n  |-- 10.0.0.5\n     /32 link UNICAST\n     /32 host LOCAL
20010db8000000000000000000000005 02 40 00 80 eth0\nfe800000000000000000000000000001 02 40 20 80 eth0\n`;
  expect(parseAddresses(tables)).toEqual(["10.0.0.5", "2001:db8::5"]);
  expect(parseAddresses(loopback)).toEqual(["127.0.0.1"]);
});
