import * as fs from "node:fs";
import { join } from "node:path";
import { brotliCompressSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { makeNetwork, selfSigned } from "../../support/network.ts";
import { until } from "../../support/project.ts";

const NAMES = ["shop.test", "www.shop.test", "stage.shop.test"];

test("behind the edge, a browser gets the same", async () => {
  const net = await makeNetwork();
  onTestFinished(() => net.dispose());
  for (const name of NAMES) await net.point(name, net.here.address);
  const tls = await selfSigned(net, "shop", NAMES);
  const names = { live: ["www.shop.test", "shop.test"], canonical: "shop.test", stage: "stage.shop.test" };
  const proxy = { ...names, edge: true, tls, stage_password: "open sesame", max_body: "1k" };
  const files = { "public/a.0123456789ab.js": "plain", "public/a.0123456789ab.js.br": brotliCompressSync("packed") };
  const settings = { app: { user: "nobody" }, static: { from: "public" }, proxy };
  await (await net.project("shop", settings, { app: "browser", files })).ok("init");

  const page = await net.curl("https://shop.test/", "--compressed", "-i");
  expect(page).toMatchObject({ version: "2", text: expect.stringMatching(/content-encoding: gzip.*A paragraph/s) });
  const asset = await net.curl("https://shop.test/static/a.0123456789ab.js", "--compressed", "-i");
  expect(asset.text).toMatch(/content-encoding: br.*immutable.*packed$/s);
  for (const scheme of ["http", "https"])
    expect(await net.curl(`${scheme}://www.shop.test/a?b`)).toMatchObject({
      status: 308,
      location: "https://shop.test/a?b",
    });
  const large = await net.curl("https://shop.test/", "-d", "x".repeat(2000));
  expect(large).toMatchObject({ status: 413, text: expect.stringContaining("Too large") });

  // The password is asked for only after the move to https.
  expect((await net.curl("http://stage.shop.test/")).status).toBe(308);
  expect((await net.curl("https://stage.shop.test/")).status).toBe(401);
  const admitted = await net.curl("https://stage.shop.test/", "-iu", "me:open sesame");
  expect(admitted).toMatchObject({ status: 200, text: expect.stringMatching(/slots_stage=.*Secure/) });

  const gate = join(net.base, "gate");
  const curl = ["curl", "-sN", "--compressed", "--noproxy", "*", "--cacert", net.trust];
  const { seen, done } = net.here.start([...curl, `https://shop.test/stream/unbuffered?${gate}`]);
  await until(() => seen.stdout === "first\n", "the stream has begun");
  fs.writeFileSync(gate, "");
  expect((await done).stdout).toBe("first\nlast\n");
  expect(await net.curl("https://shop.test/crash")).toMatchObject({
    status: 502,
    text: expect.stringContaining("went wrong"),
  });
});
