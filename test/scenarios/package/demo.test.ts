import { existsSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { claimDefaultPorts } from "../../support/ports.ts";
import { BIN, fetchFrom, launch, processesIn, REPO } from "../../support/project.ts";

test("the demo releases the Django site under load, stops a bad release, and --keep leaves it running", async () => {
  onTestFinished(await claimDefaultPorts());
  const { code, stdout, stderr } = await launch(process.execPath, ["scripts/demo.mjs", "--keep"], { cwd: REPO }).done;
  expect(code, stdout + stderr).toBe(0);
  const [, config] = /--config (.*) down/.exec(stdout);
  try {
    expect(stdout).toMatch(/\n[1-9]\d+ requests sent, 0 lost/);
    expect(stderr).toMatch(/failed the replay.*GET \/\?…: build \w answered 500/);
    expect(stdout).toContain("The bad release was stopped");
    const port = Number(/Live: +http:\/\/live.localhost:(\d+)/.exec(stdout)[1]);
    const home = await fetchFrom(port, "/");
    expect(home).toMatchObject({ status: 200, slot: "c" });

    // The stage still runs the first version. Its hashed style sheet loads from the live name too.
    const sheets = [home, await fetchFrom(port, "/", { name: "stage.localhost" })].map(
      ({ text }) => /\/static\/[^"]+\.css/.exec(text)[0],
    );
    expect(sheets[0]).not.toBe(sheets[1]);
    for (const sheet of sheets) expect((await fetchFrom(port, sheet)).status).toBe(200);

    const form = new FormData();
    form.set("csrfmiddlewaretoken", /name="csrfmiddlewaretoken" value="([^"]+)"/.exec(home.text)[1]);
    form.set("text", "hello");
    form.set("attachment", new Blob(["an upload"]), "note.txt");
    const encoded = new Response(form);
    const headers = {
      "content-type": encoded.headers.get("content-type"),
      cookie: home.headers["set-cookie"][0].split(";")[0],
    };
    expect((await fetchFrom(port, "/", { headers, body: Buffer.from(await encoded.arrayBuffer()) })).status).toBe(302);
    const upload = /\/media\/[^"]+/.exec((await fetchFrom(port, "/", { name: "stage.localhost" })).text)[0];
    expect((await fetchFrom(port, upload)).text).toBe("an upload");
  } finally {
    await launch(process.execPath, [BIN, "--config", config, "down"]).done;
  }
  expect(existsSync(config)).toBe(true);
  expect(processesIn(dirname(config))).toEqual([]);
  rmSync(dirname(config), { recursive: true });
});
