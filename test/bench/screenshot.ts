// Takes docs/dashboard.png: the example site under load, through two deploys, the second with replay and a rollout.
// `npx tsx test/bench/screenshot.ts [SECONDS]` is the length of the rollout, and of the time before and after; at 90 they fill the charts.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { startBrowser } from "../support/browser.mjs";
import { startDashboard } from "../support/dashboard.ts";
import { REPO } from "../support/project.ts";
import { withDjango } from "./measure.ts";

const act = Number(process.argv[2] ?? 90) * 1000;

await withDjango(async (site) => {
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@t", ...args], { cwd: site.folder });
  const release = (subject, ...args) => {
    git("add", ".");
    git("commit", "--allow-empty", "-qm", subject);
    return site.ok("deploy", ...args);
  };
  git("init", "-q");
  site.configure({ app: { workers: 4 } });
  let visits = 0;
  // The canary tells visitors apart by their User-Agent.
  const visit = () =>
    site.get(visits % 4 ? "/" : "/admin/login/", { headers: { "user-agent": `visitor ${visits++}` } }).catch(() => {});
  const load = setInterval(visit, 25);
  const [dashboard, browser] = await Promise.all([startDashboard(site), startBrowser()]);
  try {
    await release("Show the newest entries first");
    await delay(act);
    site.configure({ warmup: { replay: true }, rollout: { steps: [20, 50], step_duration: `${act / 2}ms` } });
    await release("Page the guestbook", "--watch", "10s");
    await delay(act - 10_000);
    const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, deviceScaleFactor: 1.5 });
    await page.goto(dashboard.url);
    await page.locator(".pool").first().waitFor();
    await page.screenshot({ path: join(REPO, "docs/dashboard.png"), fullPage: true });
  } finally {
    clearInterval(load);
    await browser.close();
  }
});
