import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { makeMachine } from "../../support/machine.ts";
import { REPO, until } from "../../support/project.ts";
import { released } from "../../support/released.ts";

const STEPS = [
  { title: "first", script: "echo 2 >>/srv/ran" },
  { title: "second", script: "echo 3 >>/srv/ran; [ ! -e /srv/break ]; while [ -e /srv/hold ]; do sleep 0.05; done" },
];

/** The command as a later release would be: all of today's code, and two other format steps. */
async function laterRelease() {
  mkdirSync(join(REPO, ".cache"), { recursive: true });
  const folder = mkdtempSync(join(REPO, ".cache/later-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const contents = `export const FORMAT_STEPS = ${JSON.stringify(STEPS)};`;
  await build({
    entryPoints: [join(REPO, "src/cli/bin.ts")],
    outdir: folder,
    bundle: true,
    splitting: true,
    platform: "node",
    format: "esm",
    packages: "external",
    plugins: [
      { name: "later", setup: ({ onLoad }) => onLoad({ filter: /store\/formats\.ts$/ }, () => ({ contents })) },
    ],
  });
  return join(folder, "bin.js");
}

const VISITOR = `import os, urllib.request as r
get, answers = r.build_opener(r.ProxyHandler({})).open, 0
while not os.path.exists("/srv/enough"):
    answers += get("http://127.0.0.1:8080/").status == 200
print(answers)`;

test("a running site of format 1 is upgraded step by step, through a failure and a kill, while it serves", async () => {
  const { sh, dispose } = await makeMachine();
  onTestFinished(dispose);
  const later = await laterRelease();
  const fixture = join(REPO, "test/fixtures/format-1/shop.tar.gz");
  await sh('tar -xpzf "$1"; cd shop; "$node" "$2" up', fixture, await released("3edf9e7"));
  const root = (await sh("dirname $(find /srv -path '*/state/format')")).trim();
  const look = async () => (await sh('cat "$1/format" ran 2>/dev/null || :', root)).trim().split("\n").join();
  const pids = () => sh('cat "$1"/pids/*', root);
  const upgrade = (line) => sh(`cd shop; "$node" "$1" ${line} 2>&1 || echo "exit $?"`, later);
  const before = await pids();
  const visitor = sh('nice python3 -c "$1"', VISITOR);

  await upgrade("status --check");
  expect(await upgrade("--dry-run unlock")).toContain("Upgrade the root to format 3: second");
  expect(await look()).toBe("1");

  await sh(": >break");
  expect(await upgrade("unlock")).toContain("exit 1");
  expect(await look()).toBe("2,2,3");

  await sh('rm break; : >hold; cd shop; "$node" "$1" unlock >/dev/null 2>&1 & echo $! >/srv/pid', later);
  await until(async () => (await look()) === "2,2,3,3", "the second step runs");
  await sh('kill -KILL "$(cat pid)"');
  expect(await upgrade("status --check")).not.toContain("exit ");
  expect(await look()).toBe("2,2,3,3");

  await sh("rm hold");
  expect(await upgrade("--wait 30s unlock")).not.toContain("exit ");
  expect(await look()).toMatch(/^3,2(,3)+$/);
  expect(await sh('cd shop; slots status 2>&1 || echo "exit $?"')).toMatch(/has format 3.*exit 3/s);
  await sh(": >enough");
  expect(Number(await visitor)).toBeGreaterThan(20);
  expect(await pids()).toBe(before);
});
