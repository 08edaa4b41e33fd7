import { usesFramework } from "../apps/settings/ask.ts";
import { slotTarget } from "../checks/gate.ts";
import { askAsProxy, checkPath } from "../checks/health.ts";
import { type Answer, get, isSuccess } from "../checks/request.ts";
import { sh } from "../host/quote.ts";
import { type Problem, problem } from "../model/problem.ts";
import { probe, proxyTarget } from "../proxy/confirm.ts";
import { publicMedia, uploadsAmongStatic } from "../proxy/uploads.ts";
import { mediaFolder } from "../store/paths.ts";
import type { HostRoot, Instance } from "../store/root.ts";

const TIMEOUT = 5000;
const MOST_FOLDERS = 10;
const COMPARED = 256;
const CHOICE = "Set media.public to false and run slots nginx-reload, or to true if anyone may see them.";

/** Asks nginx and the live build itself for a few uploads, as a visitor who has not logged in. */
export async function uploadProblems(at: Instance, proxies: HostRoot[]): Promise<Problem[]> {
  const { config, root } = at;
  const { media } = config;
  if (!media || media.public || config.app.static !== undefined || !root.state.slots.get(at.build.name)?.active)
    return [];
  const proxy = proxies.find((one) => one.isRunning("nginx"));
  if (!proxy) return [];
  const names = await someUploads(at);
  const found: Problem[] = [];
  const add = (level: Problem["level"], why: string): void => {
    const remedy = publicMedia(config) ? CHOICE : "nginx has not loaded media.public yet. Run: slots nginx-reload";
    found.push(problem(level, "uploads-public", proxy.name, `nginx gives the uploads to anyone, but ${why}`, remedy));
  };
  for (const url of new Set([media.url, ...uploadsAmongStatic(config)])) {
    for (const name of names) {
      const path = encodeURI(url) + name.split("/").map(encodeURIComponent).join("/");
      const ask = { ...probe(config, proxy, path), most: COMPARED };
      const published = await get(proxyTarget(config, proxy), ask, TIMEOUT, at.signal);
      // With TLS, nginx may only redirect, and then its settings have to tell.
      const isPublished = isSuccess(published) || (isRedirect(published) && config.proxy.tls && publicMedia(config));
      if (!isPublished) continue;
      const own = await askApp(at, path);
      if (isSuccess(own) && (!isSuccess(published) || beginAlike(own, published))) continue;
      if (own.status === undefined || own.status >= 500) add("note", `the app could not be asked for ${path}`);
      else if (own.status !== 404) add("warning", `the app itself does not give ${path} to a stranger`);
      // Other apps often leave their uploads to nginx on purpose. Django's have often got there by a guess of init's.
      else add((await usesFramework(at)) ? "warning" : "note", `the app itself does not serve ${path}`);
      if (found.at(-1)?.level === "warning") return found.slice(-1);
    }
  }
  if (names.length === 0 && publicMedia(config)) {
    const own = await get(slotTarget(at), askAsProxy(config.proxy, `${encodeURI(media.url)}a.txt`), TIMEOUT);
    const { status } = own;
    const location = own.status === undefined ? "" : (own.headers.location ?? "");
    const asksForLogin = status === 401 || status === 403 || /log-?in|sign[-_]?in/i.test(location);
    if (asksForLogin) add("warning", `the app itself guards ${media.url}`);
    else if (status === 404 && (await usesFramework(at))) add("note", `the app is not known to serve ${media.url}`);
  }
  return found.slice(0, 1);
}

/** One from the top and one from each folder, since an app may guard only some. nginx serves no hidden file. */
async function someUploads({ config, root }: Instance): Promise<string[]> {
  const { stdout } = await root.call(
    sh`cd ${mediaFolder(config)} 2>/dev/null || exit 0
    find . -maxdepth 1 -type f ! -name '.*' -print0 -quit
    find . -mindepth 1 -maxdepth 1 -type d ! -name '.*' -print0 | head -zn ${MOST_FOLDERS} |
      xargs -0I FOLDER find FOLDER -name '.*' -prune -o -type f -print0 -quit`,
    { check: false },
  );
  return stdout.split("\0").flatMap((path) => path.slice("./".length) || []);
}

/** The answer at the end of the app's redirects, which may be its login page. */
async function askApp(at: Instance, path: string): Promise<Answer> {
  let last: Answer = { fault: "was not asked" };
  await checkPath(at.config.proxy, path, async (ask) => {
    const answer = await get(slotTarget(at), { ...ask, most: COMPARED }, TIMEOUT, at.signal);
    // A login page that is missing or broken does not undo the redirect to it.
    if (!isRedirect(last) || isSuccess(answer)) last = answer;
    return answer;
  });
  return last;
}

function isRedirect({ status = 0 }: Answer): boolean {
  return status >= 300 && status < 400;
}

/** The two may arrive in pieces of different sizes, and a piece may end within a character. */
function beginAlike(one: Answer, other: Answer): boolean {
  const [a = "", b = ""] = [one, other].map((answer) => (answer.status === undefined ? "" : answer.body));
  const length = Math.min(a.length, b.length, COMPARED / 4);
  return a === b || (length > 0 && a.slice(0, length) === b.slice(0, length));
}
