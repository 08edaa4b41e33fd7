import * as fs from "node:fs";
import { afterAll, expect, test } from "vitest";
import { fleetOf, makeProject } from "../../support/project.ts";

let site: Awaited<ReturnType<typeof makeProject>>;
afterAll(() => site?.dispose());

test("a slots.yaml that lacks a colleague's rule or host shows what it takes away", async () => {
  const directives = 'location /admin { deny all; }\nproxy_set_header X-Api-Key "hunter2";';
  site = await makeProject((one) => ({ ...fleetOf(one, 2), proxy: { directives }, warmup: { requests: 2 } }));
  expect((await site.ok("init", "swap-live")).stderr).not.toMatch(/settings change|hosts differ/);

  site.configure({ proxy: { directives: null } });
  const before = site.read("state/proxy/nginx.conf");
  for (const args of [["--dry-run", "deploy"], ["--dry-run", "up"], ["--dry-run", "nginx-reload"], ["swap-live"]]) {
    expect(site.read("state/proxy/nginx.conf")).toBe(before);
    const { stdout, stderr } = await site.ok(...args);
    expect((stdout + stderr).match(/- proxy.directives.server: location \/admin \{ deny all; \}/g)).toHaveLength(1);
    expect(stdout + stderr).not.toContain("hunter2");
  }
  expect((await site.ok("nginx-reload")).stderr).not.toContain("settings change");

  await site.ok("down");
  site.configure(fleetOf(site, 1));
  expect((await site.ok("--dry-run", "maintenance:on")).stderr).toContain("- web2 (app) at 127.0.0.3");
  // As slots 0.1 left it.
  const { hosts: _, ...ledger } = JSON.parse(site.read("state/ledger.json"));
  fs.writeFileSync(site.path("state/ledger.json"), JSON.stringify(ledger));
  const { stderr } = await site.ok("up");
  expect(stderr).toContain("- an app host at 127.0.0.3");
  expect(stderr).toContain("- app hosts: 127.0.0.3");
  expect((await site.ok("up")).stderr).not.toMatch(/settings change|hosts differ/);
});
