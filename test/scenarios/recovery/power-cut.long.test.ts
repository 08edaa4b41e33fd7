import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { killAll, makeProject, until } from "../../support/project.ts";
import { scale } from "../../support/scale.ts";

const asRoot = (...words) =>
  execFileSync(...(process.getuid() === 0 ? [words[0], words.slice(1)] : ["sudo", ["-n", ...words]]), {
    stdio: "pipe",
  });

/** The project's root on an image of its own, which gets only what is flushed: the journal never commits by itself. */
function diskFor(site) {
  const first = join(site.base, "disk.img");
  let copies = 0;
  const isMounted = () => fs.readFileSync("/proc/mounts", "utf8").includes(` ${site.root} `);
  const mount = (image) => asRoot("mount", "-o", "loop,commit=3600", image, site.root);
  const off = async () => {
    await killAll(site.base);
    // A killed process leaves the list before it has closed its files.
    const unmounted = () => {
      try {
        return !isMounted() || Boolean(asRoot("umount", site.root));
      } catch {
        return false;
      }
    };
    await until(unmounted, "the disk is unmounted");
  };
  const owner = `root_owner=${process.getuid()}:${process.getgid()},lazy_itable_init=0,lazy_journal_init=0`;
  execFileSync("/sbin/mkfs.ext4", ["-q", "-E", owner, first, "32M"], { stdio: "pipe" });
  fs.mkdirSync(site.root);
  mount(first);
  onTestFinished(() => off().finally(() => site.dispose()));
  return {
    /** What a power cut would leave now. With `committed`, names have reached the disk ahead of their content. */
    cut(committed) {
      if (committed) fs.writeFileSync(site.path("commit"), "x", { flush: true });
      const copy = join(site.base, `cut-${++copies}.img`);
      for (let image = fs.readFileSync(first); ; ) {
        const again = fs.readFileSync(first);
        if (again.equals(image)) return fs.writeFileSync(copy, image) ?? copy;
        image = again;
      }
    },
    async boot(image) {
      await off();
      mount(image);
    },
  };
}

test("after a power cut at any step of a deploy, up serves a whole build: the new one if deploy had ended", async () => {
  const site = await makeProject({
    warmup: { requests: 2 },
    drain: "1s",
    keep: 2,
    static: { url: "/static/", from: "public" },
    build: ["cp public/large public/built"],
    hooks: { migrate: ["cp version migrated"] },
  });
  const disk = diskFor(site);
  const contents = {};
  const release = (version) => {
    contents[version] = randomBytes(100_000).toString("hex");
    site.write("version", version);
    site.write("public/large", contents[version]);
  };
  release("old");
  await site.ok("init");

  release("new");
  site.write("seed.txt", "seeded");
  site.configure({ shared: ["seed.txt"], proxy: { max_body: "7m" } });
  const during = [];
  const deploy = site.start(["deploy", "--verbose"]);
  let lines = 0;
  deploy.child.stderr.on("data", (text) => {
    if (scale(++lines % 4, 0) !== 0) return;
    deploy.child.kill("SIGSTOP");
    during.push({ step: text, image: disk.cut(during.length % 2 === 0) });
    deploy.child.kill("SIGCONT");
  });
  const { code, stderr } = await deploy.done;
  expect(code, stderr).toBe(0);
  const after = [false, true].map((committed) => ({ step: "the end", image: disk.cut(committed), ended: true }));
  await site.ok("rollback", "maintenance:on");
  const rolledBack = disk.cut(false);
  expect(during.length).toBeGreaterThan(1);

  for (const { step, image, ended } of [...during, ...after]) {
    await disk.boot(image);
    const up = await site.run("up");
    expect(up.code, `cut at ${step}\n${up.stderr}`).toBe(0);
    const { version } = (await site.get()).json();
    expect(ended ? ["new"] : ["old", "new"], step).toContain(version);
    expect((await site.get("/static/built")).text === contents[version], step).toBe(true);
    expect(site.read("builds/_live/app/migrated"), step).toBe(version);
    if (fs.existsSync(site.path("shared/seed.txt"))) expect(site.read("shared/seed.txt"), step).toBe("seeded");
    if (ended) expect(site.read("state/history.jsonl")).toMatch(/"command":"deploy","outcome":"done"/);
    if (!ended && scale(image !== during[0].image, false)) continue;
    // What the cut left of the caches must not spoil a later build.
    const { slot } = await site.json("create-build");
    expect(site.read(`builds/${slot}/app/public/large`) === contents.new, step).toBe(true);
  }

  await disk.boot(rolledBack);
  await site.ok("up");
  expect((await site.get()).status).toBe(503);
  expect(site.read("builds/_live/app/version")).toBe("old");
}, 1_200_000);
