import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { readConfigFile } from "../../../src/config/load.ts";
import { createContext } from "../../../src/features/context.ts";
import { planProxy } from "../../../src/proxy/render.ts";
import { changesBetween, recordOf, settingsIn } from "../../../src/proxy/settings.ts";
import { makeProject, REPO } from "../../support/project.ts";

const projects = [];
afterAll(() => Promise.all(projects.map((one) => one.dispose())));

async function planOf(settings) {
  projects.push(await makeProject(settings, { app: null }));
  const { config, fleet } = createContext(await readConfigFile(join(projects.at(-1).folder, "slots.yaml")).resolve());
  return planProxy(config, fleet, fleet.roots[0], ["10.0.0.1", "fd00::2"]);
}

const FULL = {
  static: { url: "/assets/" },
  media: { url: "/media/" },
  proxy: {
    live: ["shop.example", "*.shop.example"],
    allow: ["10.0.0.0/8", "::1"],
    trusted: ["10.1.1.1"],
    tls: { certificate: '/a "b"/c.pem', key: "/k.pem" },
    workers_view: true,
    directives: { http: "gzip on;\nserver {\n  listen 81;\n}", server: "location /admin {\n  deny all;\n}" },
  },
};

test.each([{}, FULL])("the settings are read back from an nginx.conf of slots 0.1", async (settings) => {
  const plan = await planOf({ ...settings, conf: join(REPO, "test/fixtures/nginx-0.1") });
  const conf = (await plan.render()).replace(`${recordOf(plan.settings())}`, "");
  const { "app.user": _user, "nginx.conf.j2": _own, "mime.types": _types, ...knowable } = plan.settings();
  expect(settingsIn(conf)).toEqual(knowable);
});

test("any settings survive their record, which holds only short comments", () => {
  const lines = fc.array(fc.string({ unit: "binary", maxLength: 900, size: "max" }), { maxLength: 4 });
  const holds = (value) => {
    const record = recordOf({ key: value });
    for (const line of record.split("\n").filter(Boolean)) expect(Buffer.from(line).length < 4000 && line[0]).toBe("#");
    expect(settingsIn(`events {}${record}`)).toEqual({ key: value });
  };
  fc.assert(fc.property(lines, holds), { seed: 11 });
});

test("a change of order or of a secret is shown, and the secret is not", async () => {
  expect(await changesBetween({ a: ["allow x;", "deny all;"] }, { a: ["deny all;", "allow x;"] })).toHaveLength(2);
  for (const line of [
    'proxy_set_header Authorization "Basic hunter2";',
    "proxy_set_header X-Api-Key hunter2;",
    "if ($http_x_token != 'hunter2') { return 403; }",
    'set $secret "a \\" hunter2";',
    "secure_link_secret hunter2;",
    "proxy_pass https://me:hunter2@example.com;",
    "location /hunter2hunter2hunter2hunter2 { }",
  ]) {
    const changes = await changesBetween({ a: [line] }, { a: [line.replaceAll("hunter2", "hunter3")] });
    expect(changes).toHaveLength(2);
    expect(changes.join(), line).not.toContain("hunter");
  }
});
