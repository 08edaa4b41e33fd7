// Each bad release goes to two sites under the same visitors: one with a health check alone, and one with all of slots.
import * as fs from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { BAD_RELEASES } from "./bad-releases.ts";
import { withProject } from "./measure.ts";
import { startShoppers } from "./shoppers.ts";

const PER_SECOND = 12;
/** Nothing ends a bad release that has passed its health check, so its visitors are counted for this long. */
const EXPOSURE = 6000;

const SHOP = {
  app: { wsgi: "shop.wsgi:application", workers: 2 },
  hooks: { migrate: ["python manage.py migrate --noinput"] },
  shared: ["data/"],
  static: { from: "static" },
  health: { path: "/healthz", timeout: "2m" },
  warmup: { requests: 2, concurrency: 2 },
  migrations: { check: "off" },
  drain: "1s",
};
const PROOF = {
  warmup: { replay: true },
  watch: { duration: "10s", max_slowdown: 3 },
  rollout: { steps: [5, 25, 50], step_duration: "30s" },
  migrations: { check: "refuse" },
};

/** Gives the function that takes the edits back. */
function applyEdits(site, edits) {
  const undo = edits.map(([path, from, to]) => {
    const file = join(site.folder, path);
    const before = fs.existsSync(file) ? fs.readFileSync(file, "utf8") : undefined;
    const after = (before ?? "").replace(from, to);
    if (after === before) throw new Error(`${path} has no ${from}`);
    site.write(path, after);
    return () => (before === undefined ? site.delete(path) : site.write(path, before));
  });
  return () => undo.reverse().map((step) => step());
}

async function release(site, { edits, slow = false }, seed, exposure) {
  const [good, database] = [site.link("_live"), site.path("shared/data/db.sqlite3")];
  const [data, undo] = [fs.readFileSync(database), applyEdits(site, edits)];
  const isSlow = ({ slot, ms }) => slow && slot !== good && ms > 100;
  const shoppers = startShoppers(site, { seed, perSecond: PER_SECOND, isSlow });
  const { code, stderr } = await site.run("deploy");
  const swapped = site.link("_live") !== good;
  if (swapped) await delay(exposure);
  const visitors = await shoppers.stop();
  undo();
  fs.writeFileSync(database, data);
  if (swapped) await site.ok("rollback");
  const { evidence } = (await site.json("history")).history.findLast(({ command }) => command === "deploy");
  const failed = evidence?.checks.find(({ verdict }) => verdict === "failed")?.check;
  if (code === 1 && !failed) console.error(stderr);
  return { by: code === 3 ? "the migration gate" : failed, visitors, harmed: visitors.filter(({ harmed }) => harmed) };
}

function withShop(settings, work) {
  return withProject(SHOP, { app: "shop" }, async (site) => {
    site.configure(settings);
    await site.ok("init");
    const shoppers = startShoppers(site, { seed: 0, perSecond: PER_SECOND });
    await delay(20_000);
    if ((await shoppers.stop()).some(({ harmed }) => harmed)) throw new Error("the good build harms visitors");
    return work(site);
  });
}

function rowOf({ name, unseen = false }, alone, proven) {
  const harm = ({ harmed, visitors }) => `${harmed.length} of ${visitors.length}`;
  const confined =
    proven.harmed.every(({ bucket }) => bucket < 5) && !/canary [25]\d/.test(proven.harmed.length > 0 ? proven.by : "");
  return {
    work: name,
    result: `${harm(alone)} visitors harmed with a health check alone; ${harm(proven)} with slots, ${proven.by ? `stopped by ${proven.by}` : "not caught"}`,
    goal: unseen ? "caught; only the first 5% harmed" : "caught; 0 harmed",
    met: proven.by !== undefined && (unseen ? confined : proven.harmed.length === 0),
  };
}

/** SLOTS_BENCH_ONLY is a pattern for the names of the releases to run. */
export function run() {
  const chosen = new RegExp(process.env.SLOTS_BENCH_ONLY ?? "");
  const releaseAll = async (plain, proving) => {
    const rows = [];
    for (const [index, bad] of BAD_RELEASES.entries()) {
      if (!chosen.test(bad.name)) continue;
      const both = await Promise.all([release(plain, bad, index + 1, EXPOSURE), release(proving, bad, index + 1, 0)]);
      rows.push(rowOf(bad, both[0], both[1]));
      console.error(`${bad.name}: ${rows.at(-1).result}${rows.at(-1).met ? "" : " (missed)"}`);
    }
    return rows;
  };
  return withShop({}, (plain) => withShop(PROOF, (proving) => releaseAll(plain, proving)));
}
