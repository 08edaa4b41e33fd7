import { execFileSync } from "node:child_process";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { admitOverSsh, startBareHost } from "../support/bare-host.ts";
import { docker } from "../support/docker.ts";
import { blocksIn, examplesIn } from "../support/docs.ts";
import { makeProject } from "../support/project.ts";

const PAGE = "getting-started.md";
const PASSWORD = "open sesame";

test("the first page of the manual works word for word, on a bare server", async () => {
  const project = await makeProject({}, { app: null });
  const name = `slots-test-server-${process.pid}`;
  onTestFinished(() => project.dispose().then(() => void docker("rm", "-f", name)));
  const ports = { 80: project.port, 22: project.port + 1 };
  const inside = startBareHost(name, { services: "systemd", password: PASSWORD, ports });
  const config = admitOverSsh(inside, project.base, ports[22]);

  execFileSync("/usr/bin/python3", ["-m", "django", "startproject", "shop", "."], { cwd: project.folder });
  const files = examplesIn(PAGE);
  appendFileSync(join(project.folder, "shop/settings.py"), files["shop/settings.py"]);
  project.write("slots.yaml", files["slots.yaml"]);
  const [setUp, release, goBack, look, ...others] = blocksIn(PAGE, "sh").map((block) => block.trim().split("\n"));
  expect(others).toEqual([]);
  const type = async (lines) => {
    for (const line of lines) await project.ok("--ssh-config-path", config, ...line.split(" ").slice(1));
  };
  const get = (path, host = "shop.example.com") => project.get(path, { name: host });

  project.env = { SLOTS_SUDO_PASSWORD: PASSWORD };
  await type(setUp);
  expect(await get("/admin/login/")).toMatchObject({ status: 200, slot: "a" });
  expect((await get("/static/admin/css/base.css")).status).toBe(200);

  project.env = {};
  appendFileSync(
    join(project.folder, "shop/urls.py"),
    'from django.http import HttpResponse\nurlpatterns.append(path("new", lambda _: HttpResponse("new")))\n',
  );
  await type(release);
  expect(await get("/new")).toMatchObject({ text: "new", slot: "c" });
  await type(goBack);
  expect(await get("/new")).toMatchObject({ status: 404, slot: "a" });
  await type(look.slice(0, 1));
  expect([(await get("/new")).slot, (await get("/new", "stage.example.com")).status]).toEqual(["a", 403]);
  await type(look.slice(1));
  expect((await get("/new")).text).toBe("new");
});
