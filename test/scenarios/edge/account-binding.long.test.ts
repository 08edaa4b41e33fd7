import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeNetwork, startPebble } from "../../support/network.ts";
import { until } from "../../support/project.ts";

const keyOf = (bytes) => Buffer.concat([Buffer.from([0, 54, 92, 255]), randomBytes(bytes - 4)]).toString("base64url");
const BINDINGS = { short: keyOf(32), block: keyOf(64), long: keyOf(100) };
let net: Awaited<ReturnType<typeof makeNetwork>>;
let pebble: Awaited<ReturnType<typeof startPebble>>;
let shop: Awaited<ReturnType<typeof net.project>>;

function bind(kid, hmac) {
  shop.configure({ proxy: { acme: { eab: { kid, hmac: "HMAC" } } } });
  shop.write("slots.yaml", fs.readFileSync(join(shop.folder, "slots.yaml"), "utf8").replace("HMAC", "!env HMAC"));
  shop.env.HMAC = hmac;
}
const accounts = () => pebble.log().match(/There are now \d+ accounts/g)?.length ?? 0;

beforeAll(async () => {
  net = await makeNetwork();
  pebble = await startPebble(net, { bindings: BINDINGS });
  await net.point("shop.test", net.here.address);
  shop = await net.project("shop", { proxy: { live: "shop.test", tls: "auto", acme: pebble.acme } });
});
afterAll(() => net.dispose());

test("a missing or wrong binding is named", async () => {
  expect((await shop.ok("init")).stderr).toMatch(/requires External Account Binding. Set proxy.acme.eab/);
  bind("block", BINDINGS.short);
  expect((await shop.ok("nginx-reload")).stderr).toMatch(/no account could be made with proxy.acme.eab:.*acme:error/);
  expect(accounts()).toBe(0);
});

test("the right one gives a certificate, and is in no program's arguments, no output and no open file", async () => {
  // Every program on the PATH that a renewal could hand the secret to notes its arguments.
  const [bin, calls] = [join(net.base, "bin"), join(net.base, "calls")];
  fs.mkdirSync(bin);
  for (const name of ["lego", "curl", "openssl", "base64", "awk", "sed", "timeout", "env", "printf", "od"])
    fs.writeFileSync(join(bin, name), `#!/bin/sh\necho ${name} "$@" >>${calls}; exec /usr/bin/${name} "$@"\n`, {
      mode: 0o755,
    });
  bind("block", BINDINGS.block);
  const env = { PATH: `${bin}:${process.env.PATH}` };
  const { code, stdout, stderr } = await shop.start(["--verbose", "nginx-reload", "status", "--check"], { env }).done;
  expect(code, stdout + stderr).toBe(0);
  expect(await net.curl("https://shop.test/")).toMatchObject({ code: 0, status: 200 });

  const bytes = Buffer.from(BINDINGS.block, "base64url");
  const forms = ["base64url", "base64", "hex"].map((form) => bytes.toString(form).slice(0, 40));
  const said = fs.readFileSync(calls, "utf8") + stdout + stderr;
  expect(said).toMatch(/^lego .*--eab/m);
  for (const form of forms) expect(said).not.toContain(form);
  const holders = 'grep -rlF -e "$1" -e "$2" /srv "$3" | xargs stat -c "%a %n"';
  expect(await net.here.sh(holders, forms[0], forms[1], shop.root)).toMatch(/^600 \S+\/private\/env$/);
});

test("a renewal needs no secret of the operator's, and does not use the binding again", async () => {
  delete shop.env.HMAC;
  await shop.ok("certificates", "--renew");
  bind("spent", BINDINGS.short);
  await shop.ok("nginx-reload", "certificates", "--renew");
  expect(accounts()).toBe(1);
});

test.each(["short", "long"])("with a %s key, the host makes an account anew that the CA has lost", async (kid) => {
  bind(kid, BINDINGS[kid]);
  await shop.ok("nginx-reload");
  await pebble.stop();
  pebble = await startPebble(net, { bindings: BINDINGS });
  const life = await net.here.sh("echo /srv/slots/_edge/certs/*/shop.test/current/life");
  await net.here.sh(
    `sed -i -E 's/^([0-9]+ [0-9]+) [0-9]+/\\1 0/' "$1"; rm -f /srv/slots/_edge/sites/*/private/changing`,
    life,
  );
  const issuer = async () => (await shop.json("certificates")).certificates[0].issuer;
  const before = await issuer();
  await until(async () => (await issuer()) !== before, "the host has renewed it", 60_000);
  expect(accounts()).toBe(1);
});
