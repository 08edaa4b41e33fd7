import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeMachine } from "../../support/machine.ts";
import { REPO } from "../../support/project.ts";

// Every later release must pass this as it stands. test/fixtures/write-root.ts shows how the root came to be.
test.each([1, 2])(
  "a root, a slots.yaml and encrypted values of format %i open, serve, roll back and take a release",
  async (format) => {
    const { sh, dispose } = await makeMachine();
    onTestFinished(dispose);
    await sh('tar -xpzf "$1"', join(REPO, `test/fixtures/format-${format}/shop.tar.gz`));
    const slots = async (line) => JSON.parse(await sh(`cd shop; slots --json ${line}`));
    const GET =
      "import sys, urllib.request as r; print(r.build_opener(r.ProxyHandler({})).open(sys.argv[1]).read().decode())";
    const get = async (path) => (await sh('python3 -c "$1" "$2"', GET, `http://127.0.0.1:8080${path}`)).trim();
    const app = async (path) => JSON.parse(await get(path));

    const { history } = await slots("history");
    expect(history.map(({ command }) => command).join()).toBe("init,deploy,deploy,rollback,deploy,canary:10,lock,down");
    await slots("up");
    expect(await slots("status --check")).toMatchObject({
      live: "c",
      stage: "e",
      canary: 10,
      frozen: { reason: "sale" },
      slots: [
        { name: "a", state: "built" },
        { name: "b", state: "built" },
        { name: "c", state: "active", condition: "warm" },
        { name: "d", state: "built", bad: true },
        { name: "e", state: "active", condition: "warm" },
      ],
    });
    await sh("cd shop; slots unlock canary:0");
    expect(await app("/")).toMatchObject({ slot: "c", version: "two" });
    expect([await get("/static/site.css"), await get("/media/photo.txt")]).toEqual(["body {}", "upload"]);

    const whole = async () => {
      expect(await app("/env")).toMatchObject({ MODE: "0640", SECRET: "from-format-one" });
      expect(await app("/file?settings.txt")).toBe("token = a-stored-token\n");
      expect(await app("/file?data/db")).toBe("kept\n");
      expect(await sh("cat /proc/[0-9]*/cmdline 2>/dev/null | tr '\\0' ' ' | grep -o 'slee[p] 3600' || :")).toBe(
        "sleep 3600\n",
      );
    };
    await whole();
    expect(await slots("rollback")).toMatchObject({
      live: "a",
      migrations: [{ slot: "b" }, { slot: "c" }, { slot: "d" }, { slot: "e" }],
    });
    expect((await app("/")).version).toBe("one");
    await whole();
    await sh("cd shop; export SLOTS_AGE_KEY_FILE=/srv/key; slots deploy --watch 0");
    expect(await app("/")).toMatchObject({ slot: "f", version: "four" });
    await whole();
  },
);
