import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { readConfigFile } from "../../../src/inventory/load.ts";
import { packagePath } from "../../../src/util/package.ts";
import { scratch } from "../../support/host-root.ts";

const VISIT = `
import json
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from django.test import Client

client = Client(HTTP_HOST="live.localhost", raise_request_exception=False)
seen = {"unmigrated": client.get("/healthz").status_code}
call_command("makemigrations", check=True, dry_run=True, verbosity=0)
call_command("migrate", verbosity=0)
upload = lambda name: client.post("/", {"text": "<b>hi</b>", "attachment": SimpleUploadedFile(name, b"bytes")}).status_code
strict = Client(HTTP_HOST="live.localhost", enforce_csrf_checks=True)
seen.update(
    healthy=client.get("/healthz").status_code,
    admin=client.get("/admin/login/").status_code,
    stranger=client.get("/healthz", HTTP_HOST="other.invalid").status_code,
    uploads=[upload("a.txt"), upload("a.html")],
    echo=strict.post("/echo", "ping", content_type="text/plain").content.decode(),
    home=client.get("/", HTTP_X_FORWARDED_PROTO="https").content.decode(),
)
print(json.dumps(seen))
`;

it("the example site migrates, serves its pages and keeps its uploads and key", async () => {
  const [app, media] = [scratch(), scratch()];
  const config = await readConfigFile(packagePath("deploy", "slots.yaml")).resolve();
  fs.cpSync(config.source.folder, app, { recursive: true });
  const env = { ...config.app.env, SLOTS_SLOT: "c", SLOTS_REVISION: "3f2c1ab", SLOTS_MEDIA_DIR: media };
  const manage = (...words) =>
    execFileSync("/usr/bin/python3", ["manage.py", ...words], { cwd: app, env, encoding: "utf8", stdio: "pipe" });
  manage("collectstatic", "--noinput");
  const keyFile = join(app, "data/secret-key");
  const key = fs.readFileSync(keyFile, "utf8");

  const { home, ...seen } = JSON.parse(manage("shell", "-v0", "-c", `exec(${JSON.stringify(VISIT)}, {})`));
  expect(seen).toEqual({ unmigrated: 500, healthy: 200, admin: 200, stranger: 400, uploads: [302, 400], echo: "ping" });
  for (const text of ["Served by slot c", "3f2c1ab", "https://live.localhost", "&lt;b&gt;hi", "/media/notes/a.txt"]) {
    expect(home).toContain(text);
  }
  expect(home).toMatch(/\/static\/guestbook\/site\.[\da-f]{12}\.css/);
  expect(fs.readFileSync(join(media, "notes/a.txt"), "utf8")).toBe("bytes");
  expect([fs.readFileSync(keyFile, "utf8"), fs.statSync(keyFile).mode & 0o777]).toEqual([key, 0o600]);
});
