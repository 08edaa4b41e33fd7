import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { sh } from "../../../src/host/quote.ts";
import { BIN, launch, makeProject, until } from "../../support/project.ts";
import { djangoShop, newProject } from "../../support/starter.ts";

const VIEWS = `from django.conf import settings
from django.conf.urls.static import static
from django.views.static import serve
def anyone(request, path): return serve(request, path, settings.MEDIA_ROOT)
def members(request, path): return anyone(request, path) if "member" in request.COOKIES else HttpResponse(status=403)
`;

async function shopWith(routes, production = "") {
  const files = djangoShop({ production });
  files["shop/urls.py"] += `${VIEWS}urlpatterns += ${routes}\n`;
  const site = await newProject(files);
  await site.draft();
  return site;
}

async function exposureOf(site) {
  const { findings } = JSON.parse((await site.run("--json", "doctor")).stdout);
  return findings.filter(({ code }) => code === "uploads-public").map(({ message }) => message);
}

test("uploads that a view guards stay private, and doctor finds a site that publishes them", async () => {
  const site = await shopWith('[path("files/<path:path>", members)]');
  await site.ok("init");
  await site.get("/notes/", { body: "private" });
  const statuses = async () => [
    (await site.get("/files/note.txt")).status,
    (await site.stage("/files/note.txt")).status,
  ];
  expect(await statuses()).toEqual([403, 403]);
  expect((await site.get("/files/note.txt", { headers: { cookie: "member=1" } })).text).toBe("private");
  expect(await exposureOf(site)).toEqual([]);
  const { path } = await site.json("backup");
  const list =
    'import sys, tarfile, zipfile\nprint(tarfile.open(fileobj=zipfile.ZipFile(sys.argv[1]).open("shared.tar")).getnames())';
  expect((await launch("python3", ["-c", list, path]).done).stdout).toContain("files/note.txt");

  const written = site.text("slots.yaml");
  site.write("slots.yaml", written.replace(/^ +public: false\n/m, ""));
  await site.ok("nginx-reload");
  expect(await statuses()).toEqual([200, 200]);
  expect(await exposureOf(site)).toEqual([expect.stringContaining("does not give /files/note.txt to a stranger")]);
  site.write("slots.yaml", written.replace(/public: false/, "public: true"));
  expect(await exposureOf(site)).toEqual([]);
  // nginx goes on serving them until it has loaded the change.
  site.write("slots.yaml", written);
  expect(await exposureOf(site)).toHaveLength(1);
}, 300_000);

const OPEN = 'path("files/<path:path>", anyone)';

test.each([
  ["serves them to anyone", `[${OPEN}]`, "", true, []],
  ["guards one folder", `[path("files/bills/<path:path>", members), ${OPEN}]`, "", false, []],
  ["serves them at another URL", '[path("download/<path:path>", members)]', "", false, ["media.public"]],
  [
    "serves them only with DEBUG",
    "static(settings.MEDIA_URL, document_root=settings.MEDIA_ROOT)",
    "DEBUG = True",
    false,
    ["media.public"],
  ],
])("the draft of an app that %s", { timeout: 120_000 }, async (_, routes, production, isPublic, unknown) => {
  const site = await shopWith(routes, production);
  expect((await site.json("init", "--draft")).unknown).toEqual(unknown);
  expect(site.written().media).toEqual({ url: "/files/", from: "shop/files", public: isPublic });
});

test("guarded uploads outside the app get no static-map", async () => {
  const site = await shopWith('[path("files/<path:path>", members)]', 'MEDIA_ROOT = os.environ["STORE"] + "/media"');
  site.env.STORE = site.base;
  await site.ok("init", "--draft");
  expect([site.written().app.uwsgi, fs.existsSync(join(site.base, "media"))]).toEqual([undefined, false]);
}, 120_000);

test("on a terminal, the owner is asked about uploads that the app does not serve", async () => {
  const site = await shopWith("[]");
  const line = sh`stty cols 200; exec ${process.execPath} ${BIN} init --draft`;
  const options = { cwd: site.folder, env: { ...site.env, SHELL: "/bin/sh" }, input: null };
  const { child, seen, done } = launch("script", ["-qefc", line, "/dev/null"], options);
  await until(() => seen.stdout.includes("[y/N]"), "it asks", 100_000);
  child.stdin.write("y\n");
  expect([(await done).code, site.written().media.public]).toEqual([0, true]);
}, 120_000);

test("private uploads below the static folder or its URL go to the app", async () => {
  const app = 'def application(environ, start):\n    start("200 OK", [])\n    return [b"the app"]\n';
  const media = { url: "/static/files/", from: "public/uploads", public: false };
  const files = {
    "app.py": app,
    "public/site.css": "css",
    "public/uploads/a.txt": "secret",
    "public/files/a.txt": "secret",
  };
  const site = await makeProject({ static: { from: "public" }, media }, { app: null, files });
  onTestFinished(() => site.dispose());
  await site.ok("init");
  expect((await site.get("/static/site.css")).text).toBe("css");
  for (const path of ["/static/files/a.txt", "/static/uploads/a.txt", "/static//%75ploads/a.txt"])
    expect([(await site.get(path)).text, (await site.stage(path)).text]).toEqual(["the app", "the app"]);
}, 120_000);
