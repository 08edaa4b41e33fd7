import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { startBrowser } from "../../support/browser.mjs";
import { fleetOf, makeProject, REPO, until } from "../../support/project.ts";

const VITE = `${process.execPath} ${join(REPO, "node_modules/vite/bin/vite.js")} build`;
const NAVIGATION = { headers: { accept: "text/html,*/*" } };
const site = (folder, more = {}) => ({ app: { wsgi: null, workers: null, static: folder, ...more } });

describe("a Vite app", () => {
  let project: Awaited<ReturnType<typeof makeProject>>;
  let browser: Awaited<ReturnType<typeof startBrowser>>;
  const release = async (number, ...command) => {
    project.write("src/lazy.js", `export const text = "lazy ${number}";\n`);
    await project.ok(...command);
  };
  const openTab = async (path) => {
    const tab = await browser.newPage();
    await tab.goto(`http://live.localhost:${project.port}${path}`);
    expect(await tab.title()).toBe("ready");
    return tab;
  };
  const lazyText = async (tab) => {
    await tab.click("button");
    return tab.locator("output:not(:empty)").textContent();
  };

  beforeAll(async () => {
    project = await makeProject(
      { ...site("dist", { fallback: "index.html" }), build: [VITE], keep: 2 },
      { app: "vite" },
    );
    [browser] = await Promise.all([startBrowser(), project.ok("init")]);
  });
  afterAll(() => Promise.all([browser?.close(), project.dispose()]));

  test("no process runs for it, and routes get the page while missing assets do not", async () => {
    expect(project.processes().filter(({ command }) => /builds\//.test(command))).toEqual([]);
    const home = await project.get("/");
    expect(home).toMatchObject({ status: 200, slot: "a" });
    expect(home.headers).toMatchObject({ "content-type": "text/html; charset=utf-8", "cache-control": "no-cache" });
    for (const path of ["/cart", "/cart/7/?a=b.js", "/assets/", "/users/j.doe"])
      expect(await project.get(path, NAVIGATION), path).toMatchObject({ status: 200, text: home.text, slot: "a" });
    for (const path of ["/assets/gone-Bx9kQ2mZ.js", "/a.png", "/data.json", "/.slots-site", "/.well-known/x"])
      expect((await project.get(path, NAVIGATION)).status, path).toBe(404);
    expect((await project.get("/model.bin")).status).toBe(404);
    expect((await project.get("/cart", { body: "x" })).status).toBe(405);
    expect(JSON.stringify(await project.json("doctor"))).not.toContain("the app runs as");
  });

  test("in Chromium, an open tab loads its lazy chunk during a canary, and two deploys later", async () => {
    const [early, late] = [await openTab("/"), await openTab("/cart/7")];
    await release(2, "deploy", "--no-swap");
    await project.ok("canary:100");
    expect(await lazyText(early)).toBe("lazy 1");
    await project.ok("swap-live");
    await release(3, "deploy");
    expect(await lazyText(late)).toBe("lazy 1");
    await late.reload();
    expect(await lazyText(late)).toBe("lazy 3");
    await project.ok("rollback");
    await late.reload();
    expect(await lazyText(late)).toBe("lazy 2");
  });

  test("a build for another base is refused, though its page would answer 200", async () => {
    project.configure({ build: [`${VITE} --base /shop/`] });
    expect((await project.exits(1, "deploy")).stderr).toMatch(/loads \/shop\/assets\/.* has it at \/assets\//);
  });
});

describe("plain pages", () => {
  let project: Awaited<ReturnType<typeof makeProject>>;
  afterEach(() => project.dispose());
  const PAGES = {
    "index.html": "home 1",
    "about.html": "about",
    "docs/index.html": "docs",
    "a b/ü?.txt": "odd",
    "404.html": "no such page",
    ".env": "SECRET=1",
    ".well-known/security.txt": "contact",
    "site.css": 'a::after { content: "→" }',
    "site.js": 'alert("→")',
  };

  test("they are found as on other static hosts, and a deleted page is gone", async () => {
    project = await makeProject(site("."), { app: null, files: PAGES });
    await project.ok("--dry-run", "init");
    await project.ok("init");
    const texts = {
      "/about": "about",
      "/docs/": "docs",
      "/a%20b/%C3%BC%3F.txt": "odd",
      "/.well-known/security.txt": "contact",
    };
    for (const [path, text] of Object.entries(texts))
      expect(await project.get(path), path).toMatchObject({ status: 200, text });
    expect((await project.get("//docs?a=1")).headers.location).toBe("/docs/?a=1");
    for (const path of ["/nothing", "/.env", "/slots.yaml", "/a%20b/"])
      expect(await project.get(path), path).toMatchObject({ status: 404, text: "no such page", slot: "a" });
    for (const path of ["/.slots/site", "/.slots/plain/index.html"]) expect((await project.get(path)).status).toBe(404);

    const cached = { headers: { "if-none-match": (await project.get("/")).headers.etag } };
    expect((await project.get("/", cached)).status).toBe(304);
    project.write("index.html", "home 2");
    project.delete("about.html");
    await project.ok("deploy");
    expect(await project.get("/", cached)).toMatchObject({ status: 200, text: "home 2" });
    expect((await project.get("/about.html")).status).toBe(404);
    for (const [path, type] of Object.entries({ "/site.css": "text/css", "/site.js": "text/javascript" }))
      expect((await project.get(path)).headers["content-type"]).toBe(`${type}; charset=utf-8`);

    project.configure({ app: { fallback: "docs/index.html" } });
    await project.ok("restart");
    expect((await project.get("/nothing")).text).toBe("docs");

    project.delete("index.html");
    project.configure({ app: { fallback: null }, health: { timeout: "1h" } });
    expect((await project.exits(1, "deploy")).stderr).toContain("GET / answered 404");
    await project.ok("down", "up");
    await project.ok("status", "--check");
    await project.ok("doctor");
    for (const page of ["index.html", ".slots-fallback.html"])
      fs.rmSync(project.path("assets/static", project.link("_live"), page));
    expect((await project.run("status", "--check")).code).not.toBe(0);
  });

  test("a site and an app take turns under load, and nothing is lost", async () => {
    project = await makeProject({}, { files: { "public/index.html": "files" } });
    await project.ok("init");
    project.configure(site("public"));
    await project.ok("deploy", "--no-swap");
    const load = project.load({ clients: 4, pause: 2, path: "/", method: "GET" });
    for (let turn = 0; turn < 6; turn++) {
      const { live } = await project.json("swap-live");
      const before = load.result.bySlot[live] ?? 0;
      await until(() => load.result.bySlot[live] > before, `the load reaches ${live}`);
      expect((await project.get()).text === "files").toBe(turn % 2 === 0);
    }
    expect(await load.stop()).toMatchObject({ lost: 0, faults: [] });
  });

  test("in a fleet, a proxy with no app serves them, and one that lacks the page stops the swap", async () => {
    const fleet = (one) => {
      const { hosts } = fleetOf(one, 3);
      hosts[0].roles = ["proxy"];
      return { ...site("public"), hosts };
    };
    project = await makeProject(fleet, { app: null, files: { "public/index.html": "files" } });
    await project.ok("init");
    await project.ok("status", "--check");
    expect(await project.stage()).toMatchObject({ text: "files", slot: "b" });
    fs.rmSync(project.path("assets/static/b/index.html"));
    expect((await project.exits(1, "swap-live")).stderr).toContain("answered 404");
    expect(await project.get()).toMatchObject({ text: "files", slot: "a" });
  });
});
