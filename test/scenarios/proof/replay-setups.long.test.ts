import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startBrowser } from "../../support/browser.mjs";
import { startDashboard } from "../../support/dashboard.ts";
import { breakPages, PAGES, visit } from "../../support/pages.ts";
import { makeProject, REPO, until } from "../../support/project.ts";

async function siteWith(settings) {
  const site = await makeProject(PAGES, { app: "pages" });
  onTestFinished(() => site.dispose());
  site.configure({ ...settings, warmup: { replay: { limit: 10 } } });
  await site.ok("init");
  await visit(site, ["/about", "/shop"]);
  breakPages(site, { "/about": { status: 500 } });
  expect((await site.exits(1, "deploy")).stderr).toMatch(/GET \/about: build \w answered 500.*build a answered 200/);
  return site;
}

test("a command behind the first release's nginx template: replay, abandoned requests and the dashboard", async () => {
  const command = "gunicorn --bind $HOST:$PORT --threads 8 app:application";
  const site = await siteWith({ app: { wsgi: null, command }, conf: join(REPO, "test/fixtures/nginx-0.1") });
  breakPages(site, { "/order": { sleep: 5 } });
  const deploy = site.start(["deploy", "--watch", "10m"]);
  await until(() => deploy.seen.stderr.includes("Swap live"), "the swap", 120_000);
  const abandon = () => site.get("/order", { body: "pay", signal: AbortSignal.timeout(1500) }).catch(() => {});
  await Promise.all(Array.from({ length: 6 }, abandon));
  expect(await deploy.done).toMatchObject({ code: 1, stderr: expect.stringContaining("the visitor gave up") });

  const [dashboard, browser] = await Promise.all([startDashboard(site), startBrowser()]);
  onTestFinished(() => Promise.all([dashboard.stop(), browser.close()]).then(() => {}));
  const page = await browser.newPage();
  await page.goto(dashboard.url);
  const drawn = () => page.locator("#evidence").textContent();
  await expect.poll(drawn, { timeout: 60_000 }).toMatch(/replay.*passed.*watch.*failed.*POST \/order/);
  await page.setViewportSize({ width: 390, height: 800 });
  const hidden = await page.locator("#evidence .scroll").evaluate((card) => card.scrollWidth - card.clientWidth);
  expect(hidden, "pixels of the evidence that a phone does not show").toBe(0);
});

test("an nginx that reloads is replayed past, and a rollout is refused before anything is built", async () => {
  const site = await siteWith({ proxy: { switch: "reload" } });
  site.configure({ rollout: true });
  const { stderr } = await site.exits(2, "deploy");
  expect(stderr).toContain("proxy.switch: link");
  expect(stderr).not.toContain("Read the source");
});
