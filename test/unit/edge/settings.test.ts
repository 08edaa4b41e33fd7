import { expect, test } from "vitest";
import { certifiedNames } from "../../../src/config/edge.ts";
import { acmeCredentials } from "../../../src/edge/certificates/credentials.ts";
import { judgeServed } from "../../../src/edge/certificates/judge.ts";
import type { Certificate } from "../../../src/edge/certificates/served.ts";
import { BASE, load, refusal } from "../config/helpers.ts";

const proxyOf = async (text, more = "") => (await load(`${BASE}${more}proxy: { ${text} }`)).proxy;

test("tls: auto implies the edge, and leaves to it what slots.yaml does not set", async () => {
  const proxy = await proxyOf("live: Bücher.example, tls: auto");
  expect(proxy.edge).toEqual({ root: "/srv/slots/_edge", http: 80, https: 443, leases: { ports: true, listen: true } });
  expect([proxy.stage, certifiedNames(proxy)]).toEqual([
    ["stage.xn--bcher-kva.example.localhost"],
    ["xn--bcher-kva.example"],
  ]);
  expect((await proxyOf("edge: yes, listen: 80")).edge?.leases).toEqual({ ports: true, listen: true });
  expect((await proxyOf("edge: {}, listen: 81", "ports: { base: 2000 }\n")).edge?.leases).toEqual({
    ports: false,
    listen: false,
  });
  expect((await proxyOf("edge: false")).edge).toBeUndefined();
});

test.each([
  ["tls: auto", /auto needs a public name/],
  ["tls: auto, live: 192.0.2.1", /auto needs a public name/],
  ["tls: automatic, live: a.example", /not one of auto/],
  ["tls: auto, live: a.example, edge: false", /tls: auto needs it/],
  ["tls: auto, live: .a.example", /\*\.a\.example needs proxy.acme.dns/],
  ["tls: auto, live: a.example, acme: { directory: 'http://ca.example' }", /an https URL/],
  ["tls: auto, live: a.example, acme: { eab: { kid: a } }", /eab.hmac/],
  ["edge: true, live: 'www.example.*'", /ends in a wildcard/],
  ["edge: true, reload: 'true'", /nginx of your own/],
  ["edge: { http: 443 }", /also that for http/],
  ["edge: { root: '/srv/a b' }", /an absolute path/],
  ["edge: { root: /srv/../etc }", /an absolute path/],
])("%s is refused", async (text, cause) => {
  expect(await refusal(proxyOf(text))).toMatch(cause);
});

const bindingOf = async (eab) =>
  acmeCredentials(await load(`${BASE}proxy: { tls: auto, live: a.example, acme: { eab: ${eab} } }`), () => {});

test("a binding's key is taken in either base64, and a broken one is refused without being shown", async () => {
  for (const hmac of ["-_-_-_-_-_-_-_-_-_-_-w", '"+/+/+/+/+/+/+/+/+/+/+w==\\n"'])
    expect(await bindingOf(`{ kid: 007, hmac: ${hmac} }`)).toEqual({
      SLOTS_EAB_KID: "007",
      SLOTS_EAB_HMAC: "+/+/+/+/+/+/+/+/+/+/+w==",
    });
  await expect(bindingOf("{ kid: a, hmac: not my key }")).rejects.toThrow(/^proxy.acme.eab.hmac is not in base64url$/);
  await expect(bindingOf("{ kid: 'a\"', hmac: abcd }")).rejects.toThrow(/eab.kid/);
});

const day = (number) => new Date(number * 86_400_000).toISOString();
const good: Certificate = {
  ...{ host: "web1", name: "a.example", role: "live", source: "auto", issuer: "CA", serial: "1", valid: true },
  ...{ starts: day(0), expires: day(90), renews: day(60), failure: null, fault: null },
};

test.each([
  [59, {}, undefined],
  [61, {}, "warning"],
  [61, { failure: "refused", renews: day(62) }, "warning"],
  [76, { failure: "refused", renews: day(77) }, "error"],
  [76, { role: "stage" }, "warning"],
  [91, { valid: false }, "error"],
  [1, { valid: false }, "error"],
  [1, { starts: null, expires: null, valid: false }, "error"],
  [1, { fault: "refused" }, "error"],
  [1, { expires: day(6), renews: day(4) }, undefined],
  [70, { source: "files", renews: null }, undefined],
  [80, { source: "files", renews: null }, "warning"],
  [88, { source: "files", renews: null }, "error"],
])("on day %i, a certificate with %j gives %s", (today, change, level) => {
  expect(judgeServed({ ...good, ...change } as Certificate, today * 86_400_000)[0]?.level).toBe(level);
});
