import * as fs from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { fleetOf, makeProject } from "../../support/project.ts";

const projects = [];
async function project(...args) {
  projects.push(await makeProject(...args));
  return projects.at(-1);
}
afterAll(() => Promise.all(projects.map((one) => one.dispose())));

const STATIC = { static: { url: "/static/", from: "public" }, drain: "1s", warmup: { requests: 2 } };

test("assets outlive their slot for two releases, whatever fails between, and reach a proxy that joins", async () => {
  const site = await project((one) => ({ ...STATIC, ...fleetOf(one, 1) }), { files: { "public/1.js": "asset 1" } });
  const release = (number) => {
    site.delete("public");
    site.write(`public/${number}.js`, `asset ${number}`);
  };
  const served = async (options = {}) => {
    const answers = await Promise.all([1, 2, 3, 4, 5, 6].map((number) => site.get(`/static/${number}.js`, options)));
    return answers.flatMap(({ text }) => /^asset (\d)$/.exec(text)?.[1] ?? []).join();
  };
  await site.ok("init");
  for (const number of [2, 3]) {
    release(number);
    await site.ok("deploy");
  }
  expect(await served()).toBe("1,2,3");

  release(4);
  await site.ok("deploy", "rollback");
  release(5);
  site.configure({ hooks: { verify: ["false"] } });
  await site.exits(1, "deploy");
  expect(await served()).toBe("1,2,3,4");
  release(6);
  site.configure({ hooks: null });
  await site.ok("deploy");
  expect(await served()).toBe("2,3,4,6");

  // The second host becomes the proxy, without having seen any of those releases.
  const { hosts } = fleetOf(site, 2);
  await site.ok("down");
  site.configure({
    hosts: [
      { ...hosts[0], roles: ["app"] },
      { ...hosts[1], roles: ["proxy"] },
    ],
  });
  await site.ok("sync");
  expect(await served()).toBe("2,3,4,6");
  expect(fs.readdirSync(site.path("state/proxy/earlier")).length).toBeLessThanOrEqual(5);
});

test("links are served only as far as they stay inside, and what is left out is named", async () => {
  const isRoot = process.getuid() === 0;
  const site = await project(
    { ...STATIC, media: { url: "/media/" }, ...(isRoot ? { app: { user: "nobody" } } : {}) },
    { files: { "public/own.css": "own", "vendor/lib/a b.js": "vendored", "vendor/.env": "SECRET" } },
  );
  const [closed, open] = [join(site.base, "closed"), join(site.base, "open")];
  fs.writeFileSync(closed, "SECRET", { mode: isRoot ? 0o600 : 0 });
  fs.writeFileSync(open, "SECRET", { mode: 0o644 });
  const into = (folder) => [
    `ln -s ${closed} ${folder}/closed; ln -s ${open} ${folder}/open; ln -s ${site.base} ${folder}/up`,
    `ln -s "$PWD/vendor/lib" ${folder}/lib; ln -s "$PWD/vendor/.env" ${folder}/hidden`,
  ];
  const build = [
    ...into("public"),
    'mkdir "$SLOTS_STATIC_DIR/step"',
    ...into('"$SLOTS_STATIC_DIR/step"'),
    "ln -s own.css public/same.css",
  ];
  site.configure({ build });
  const { stderr } = await site.ok("init");
  expect(stderr).toContain(`step/closed is a link to ${closed}, which the app may not read`);
  expect(stderr).toContain(`step/open is a link to ${open}, which is outside the build`);

  const media = (path) => site.path("assets/media", path);
  fs.mkdirSync(media("2026"));
  for (const name of ["2026/é.txt", ".private"])
    fs.writeFileSync(media(name), name === ".private" ? "SECRET" : "upload");
  const links = { closed, open, up: site.base, hidden: ".private", latest: "2026", "same.txt": media("2026/é.txt") };
  for (const [name, target] of Object.entries(links)) fs.symlinkSync(target, media(name));
  // As the running app could.
  fs.mkdirSync(site.path("assets/static/a/late"));
  for (const name of ["closed", "open", "up"]) fs.symlinkSync(links[name], site.path("assets/static/a/late", name));
  for (const folder of ["/static", "/static/step", "/static/late", "/media"]) {
    for (const name of ["closed", "open", "up/open", "hidden"]) {
      const { status, text } = await site.get(`${folder}/${name}`);
      expect([status, text], `${folder}/${name}`).toEqual([
        folder === "/media" ? 404 : 200,
        expect.not.stringContaining("SECRET"),
      ]);
    }
  }
  const wanted = {
    "/static/same.css": "own",
    "/static/lib/a%20b.js": "vendored",
    "/static/step/lib/a%20b.js": "vendored",
    "/media/2026/%C3%A9.txt": "upload",
    "/media/latest/%C3%A9.txt": "upload",
    "/media/same.txt": "upload",
  };
  for (const [path, text] of Object.entries(wanted))
    expect(await site.get(path), path).toMatchObject({ status: 200, text });
  expect((await site.get("/media/none.txt")).status).toBe(404);

  // A build of slots 0.1 has no copies in place of its links.
  fs.rmSync(site.path("builds/a/route/no-links"));
  fs.symlinkSync(site.path("builds/a/app/vendor/lib"), site.path("assets/static/a/linked"));
  expect((await site.get("/static/linked/a%20b.js")).text).toBe("vendored");
  expect(site.read("logs/nginx-error.log")).not.toMatch(/same|latest|linked|none/);

  site.configure({ build: ["ln -s ../dist/app.js public/app.js; ln -s .. public/loop"] });
  expect((await site.exits(1, "create-build")).stderr).toMatch(
    /public\/app.js is a link to ..\/dist\/app.js, which does not exist[\s\S]*public\/loop[\s\S]*Remove the link/,
  );
});
