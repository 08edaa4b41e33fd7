import { execFileSync } from "node:child_process";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { docker } from "../../support/docker.ts";
import { blocksIn, examplesIn } from "../../support/docs.ts";
import { makeNetwork, startPebble } from "../../support/network.ts";
import { ADDRESS, startPublicHost } from "../../support/public-host.ts";

const PAGE = "getting-started.md";
const PASSWORD = "open sesame";

test("the first page of the manual works word for word, on a bare server", async () => {
  const net = await makeNetwork();
  const name = `slots-test-server-${process.pid}`;
  onTestFinished(() => net.dispose().then(() => void docker("rm", "-f", name)));
  const pebble = await startPebble(net);
  const { inside, sshConfig } = await startPublicHost(net, name, PASSWORD);
  for (const host of ["shop.example.com", "stage.example.com"]) await net.point(host, ADDRESS);

  const project = await net.project("shop", {}, { app: null });
  execFileSync("/usr/bin/python3", ["-m", "django", "startproject", "shop", "."], { cwd: project.folder });
  const files = examplesIn(PAGE);
  appendFileSync(join(project.folder, "shop/settings.py"), files["shop/settings.py"]);
  // The one line that the page lacks: pebble stands in for Let's Encrypt.
  project.write("slots.yaml", `${files["slots.yaml"]}      acme: ${JSON.stringify(pebble.acme)}\n`);
  const [setUp, release, goBack, look, ...others] = blocksIn(PAGE, "sh").map((block) => block.trim().split("\n"));
  expect(others).toEqual([]);
  const type = async (lines) => {
    for (const line of lines) await project.ok("--ssh-config-path", sshConfig, ...line.split(" ").slice(1));
  };
  const get = async (path, host = "shop.example.com") => {
    const { status, text } = await net.curl(`https://${host}${path}`, "--include");
    return { status, slot: /^x-slot: (\w+)/im.exec(text)?.[1], text: text.split("\r\n\r\n")[1] };
  };

  project.env = { SLOTS_SUDO_PASSWORD: PASSWORD };
  await type(setUp);
  expect(await get("/admin/login/")).toMatchObject({ status: 200, slot: "a" });
  expect((await get("/static/admin/css/base.css")).status).toBe(200);
  expect(inside("cd /; runuser -u postgres -- pg_dumpall --schema-only")).toContain("CREATE TABLE public.auth_user");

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
