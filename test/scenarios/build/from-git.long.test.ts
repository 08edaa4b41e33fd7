import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { copyCheckout, newcomer, npm, portIn } from "../../support/package.ts";
import { fetchFrom } from "../../support/project.ts";

const base = fs.mkdtempSync(join(tmpdir(), "slots-package-"));
const [checkout, prefix] = [join(base, "checkout"), join(base, "installed")];
afterAll(() => fs.rmSync(base, { recursive: true, force: true }));

test("from a git address, slots releases a Flask app", async () => {
  copyCheckout(checkout);
  await npm(base, "install", "-g", "--prefix", prefix, `git+file://${checkout}`);
  const site = await newcomer(prefix);
  const app = (text) =>
    `from flask import Flask\napp = Flask(__name__)\n\n@app.route("/")\ndef home():\n    return "${text}"\n`;
  site.write("app.py", app("one"));
  const port = portIn((await site.ok("init")).stdout);
  expect((await fetchFrom(port, "/")).text).toBe("one");
  site.write("app.py", app("two"));
  await site.ok("deploy", "--watch", "0");
  expect((await fetchFrom(port, "/")).text).toBe("two");
  await site.ok("down");
});
