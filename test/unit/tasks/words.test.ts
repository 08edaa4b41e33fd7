import fc from "fast-check";
import { expect, test } from "vitest";
import { selectHosts } from "../../../src/tasks/select.ts";
import { parseWord, spelling } from "../../../src/util/word.ts";

test("any argument survives \\, and \\=", () => {
  const text = fc.string({ unit: fc.constantFrom(..."a,=:;\\ é"), minLength: 1 }).filter((one) => !one.endsWith("\\"));
  const escaped = (one) => one.replace(/[,=]/g, "\\$&");
  const property = fc.property(fc.array(text, { maxLength: 3 }), text, (values, value) => {
    const word = `t:${[...values.map(escaped), `key=${escaped(value)}`].join(",")}`;
    expect(parseWord(word)).toEqual({ name: "t", values, named: [["key", value]] });
  });
  fc.assert(property, { seed: 7 });
});

test("an export's name is spelt as a command", () => {
  const names = ["diskUse", "disk_use", "renewTLSCert", "s3Sync", "db.dumpAll"];
  expect(names.map(spelling)).toEqual(["disk-use", "disk-use", "renew-tls-cert", "s3-sync", "db.dump-all"]);
});

const web = { name: "web", location: { kind: "ssh", hostname: "web.example", user: "deploy" }, roles: ["app"] };
const select = (levels) =>
  selectHosts("t", { call: {}, task: {}, line: {}, ...levels }, { known: [web], usual: [web], roles: { none: [] } });

test.each([
  ["web", web.location],
  ["::1", { kind: "ssh", hostname: "::1" }],
  ["[::1]:1222", { kind: "ssh", hostname: "::1", port: 1222 }],
  ["user@2001:db8::1", { kind: "ssh", hostname: "2001:db8::1", user: "user" }],
  ["me@example.com@[2001:db8::1]:1222", { kind: "ssh", hostname: "2001:db8::1", user: "me@example.com", port: 1222 }],
])("the host string %s", (text, location) => {
  expect(select({ line: { hosts: [text] } }).hosts.map((host) => host.location)).toEqual([location]);
});

test("an exclusion matches any spelling, and one without effect is a warning", () => {
  for (const text of ["web", "web.example", "deploy@web.example:22"])
    expect(() => select({ line: { exclude: [text] } })).toThrow("every host of t is excluded");
  expect(select({ line: { exclude: ["wbe"] } }).warnings).toEqual([expect.stringContaining("wbe is excluded, but")]);
  expect(select({ task: { roles: ["app"] }, line: { hosts: ["other"], exclude: ["web"] } }).warnings).toEqual([
    expect.stringContaining("-H and -R do not apply"),
    expect.stringContaining("only t:exclude_hosts=web"),
  ]);
  expect(() => select({ line: { roles: ["none"] } })).toThrow("t has no host");
});
