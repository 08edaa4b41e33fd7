import { expect, test } from "vitest";
import { load, refusal } from "./helpers.ts";

const withApp = (keys) => load(`name: shop\napp: { ${keys} }\n`);

test("a worker's limits are read as a duration and a size", async () => {
  const { app } = await withApp("wsgi: app, timeout: 2m, max_memory: 500m");
  expect(app).toMatchObject({ timeout: 120_000, max_memory: 500 << 20 });
  expect((await withApp("wsgi: app, timeout: 0, max_memory: 0")).app).toMatchObject({ timeout: 0, max_memory: 0 });
});

test.each([
  ["wsgi: app, max_memory: 500", "give a unit"],
  ["wsgi: app, timeout: soon", "a duration"],
  ["command: node server.js, timeout: 2m", "only for app.wsgi"],
  ["dockerfile: Dockerfile, max_memory: 1g", "only for app.wsgi"],
])("%s is refused", async (keys, reason) => {
  expect(await refusal(withApp(keys))).toContain(reason);
});
