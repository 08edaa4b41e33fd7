import { configuredKind, kindOf } from "../../apps/index.ts";
import { get } from "../../checks/request.ts";
import type { Config } from "../../config/types.ts";
import { quote, sh } from "../../host/quote.ts";
import { type Problem, problem } from "../../model/problem.ts";
import { probe, proxyTarget } from "../../proxy/confirm.ts";
import { publicMedia } from "../../proxy/uploads.ts";
import { appDir, BIN, BUILDS, LOGS, mediaFolder, PROXY, STATE, staticDir } from "../../store/paths.ts";
import type { HostRoot } from "../../store/root.ts";
import { factsOf } from "../../store/root-state.ts";
import { ipVersion } from "../../util/ip.ts";
import { hostProgram } from "../../util/package.ts";
import { matches } from "../../util/server-names.ts";
import { httpsProblem, lacksHttps } from "../https.ts";
import { isLoopback, isWildcard, openPorts } from "../open-ports.ts";

/** Loopback, private, shared and link-local addresses. */
const PRIVATE =
  /^(127\.|10\.|192\.168\.|172\.(1[6-9]|2\d|3[01])\.|169\.254\.|100\.(6[4-9]|[7-9]\d|1[01]\d|12[0-7])\.|::1$|f[cd]\w\w:|fe80:)/i;

const WAYS: Record<string, string> = {
  sudo: "may use sudo",
  docker: "is in the group docker",
  lxd: "is in the group lxd",
  disk: "is in the group disk",
};

/** Whether a network takes in a large part of the internet. A CDN's ranges are narrower. */
export function isWide(network: string): boolean {
  const [ip = "", bits = "128"] = network.split("/");
  const isV4 = ipVersion(ip) === 4;
  if (PRIVATE.test(ip) && Number(bits) >= (isV4 ? 8 : 7)) return false;
  return Number(bits) <= (isV4 ? 8 : 16);
}

/** What the settings open to more people than they may seem to. */
export function settingsExposure({ proxy, hosts }: Config): Problem[] {
  const found: Problem[] = [];
  const add = (code: string, host: string | null, message: string, remedy: string): void =>
    void found.push(problem("warning", code, host, message, remedy));
  const [allowed, trusted] = [proxy.allow.filter(isWide).join(", "), proxy.trusted.filter(isWide).join(", ")];
  if (allowed) {
    const what = `the staged build${proxy.workers_view ? " and /uwsgi/" : ""}`;
    add("wide-allow", null, `proxy.allow has ${allowed}, so strangers can see ${what}`, "List only your own networks.");
  }
  if (trusted) {
    const message = `proxy.trusted has ${trusted}, so strangers can claim any address, and pass proxy.allow with it`;
    add("wide-trust", null, message, "List only the load balancers in front of nginx.");
  }
  for (const { name, address, roles } of hosts) {
    if (!roles.includes("app") || isLoopback(address) || ipVersion(address) === 0 || PRIVATE.test(address)) continue;
    const where = isWildcard(address) ? "all addresses" : `the public address ${address}`;
    const remedy = "Give the host a private address in slots.yaml, or close the slots' ports with a firewall.";
    add("public-address", name, `the slots listen on ${where}, around nginx, proxy.allow and TLS`, remedy);
  }
  return found;
}

/** The app's rights, its open ports, and files that are open to all. The root need not exist. */
export async function hostExposure(config: Config, root: HostRoot): Promise<Problem[]> {
  const active = [...root.state.slots.values()].flatMap(({ active, build }) => (active && build) || []);
  const [{ stdout }, ...ports] = await Promise.all([
    root.host.call([hostProgram("shell/doctor.sh"), ...questions(config, root), ":"].join("\n")),
    ...(root.has("app") ? active : []).map((build) => openPorts(root, build)),
  ]);
  const facts = factsOf(stdout);
  const all = (key: string): string[] => [...new Set(facts.flatMap(([name, value]) => (name === key ? value : [])))];
  const warn = (code: string, message: string, remedy: string): Problem =>
    problem("warning", code, root.name, message, remedy);
  return [
    ...ports.flat(),
    ...all("served").map((file) =>
      warn("served-secret", `nginx serves ${file} to the public`, "Keep it out of the static and the media folder."),
    ),
    ...all("open-to-read").map((file) =>
      warn("readable", `${file} holds secrets, and anyone may read it`, `Close it with: chmod o-r ${quote(file)}`),
    ),
    ...all("open-to-write").map((path) =>
      warn(
        "writable",
        `anyone may write to ${path}, and so change what runs`,
        `Close it with: chmod o-w ${quote(path)}`,
      ),
    ),
    ...usersOf(config, root).flatMap((user) => rightsOf(config, root, user, all("rights"))),
  ];
}

/** Who runs the live build, and who would run the next. A container's rights are those of its image. */
function usersOf(config: Config, root: HostRoot): string[] {
  const live = root.buildIn(root.state.live);
  const next = configuredKind(config).isolated ? [] : [config.app.user];
  const users = [...(live && !kindOf(live).isolated ? [live.app.user] : []), ...next];
  return root.has("app") ? [...new Set(users.map((user) => user ?? root.login.user))] : [];
}

function questions(config: Config, root: HostRoot): string[] {
  const inRoot = (...paths: string[]): string[] => paths.map((path) => `${root.path}/${path}`);
  const { live } = root.state;
  const served = [
    ...((config.static ?? config.app.static) && live ? [staticDir(live)] : []),
    ...(publicMedia(config) ? [mediaFolder(config)] : []),
  ];
  const key = config.proxy.tls?.key && root.has("proxy") ? [config.proxy.tls.key] : [];
  const logs = [...root.state.slots.keys()].map((slot) => `${LOGS}/${slot}.log`);
  return [
    ...usersOf(config, root).map((user) => sh`examine_rights ${user}`),
    sh`examine_modes read ${key} ${inRoot(`${PROXY}/nginx.conf`, ...logs)}`,
    sh`examine_modes write ${root.path} ${inRoot(BUILDS, STATE, BIN, ...(live ? [appDir(live)] : []))}`,
    ...(root.has("proxy") ? inRoot(...served) : []).map((folder) => sh`examine_served ${folder}`),
  ];
}

/** Whether no process of the app's runs, now or after the next release. */
function isFilesAlone(config: Config, root: HostRoot): boolean {
  const live = root.buildIn(root.state.live);
  const isFiles = configuredKind(config).statusOf !== undefined && (!live || kindOf(live).statusOf !== undefined);
  return (
    isFiles &&
    [config.app, live?.app].every((app) => Object.keys({ ...app?.background, ...app?.schedule }).length === 0)
  );
}

function rightsOf(config: Config, root: HostRoot, user: string, rights: string[]): Problem[] {
  const { app, proxy } = config;
  const ways = rights.flatMap((line) => (line.startsWith(`${user} `) ? line.slice(user.length + 1) : []));
  // A static site has no process, but the nginx that serves it takes the app's user.
  const isFiles = isFilesAlone(config, root);
  if (ways.length === 0 || (isFiles && (!root.has("proxy") || proxy.reload !== undefined))) return [];
  const who = ways.includes("root") ? "root" : `${user}, who ${ways.map((way) => WAYS[way]).join(" and ")}`;
  // From a sudo login, the services must start again as root before they can run the app as another user.
  const steps = root.login.uid === 0 ? "provision deploy" : "down provision up deploy";
  const remedy =
    app.user === undefined || app.user === user
      ? `Set app.user to an account of its own. Then make and use that with: slots ${steps}`
      : "The next release runs as app.user: slots deploy";
  const message = `${isFiles ? "nginx serves the site" : "the app runs"} as ${who}, so a hole in it can give away the whole host`;
  return [problem("note", "privileged", root.name, message, remedy)];
}

/** Frameworks often exempt the health check from their redirect to https, so the front page is asked too. */
export async function frontPageProblems(config: Config, root: HostRoot): Promise<Problem[]> {
  const { live } = root.state;
  if (!live || !root.has("proxy") || !root.isRunning("nginx") || !lacksHttps(config)) return [];
  const answer = await get(proxyTarget(config, root), probe(config, root, "/"), 3000);
  const location = (answer.status && answer.status >= 300 && answer.headers.location) || "";
  if (!/^https:/i.test(location) || !URL.canParse(location)) return [];
  const isOurs = config.proxy.live.some((name) => matches(name, new URL(location).hostname));
  return isOurs ? [httpsProblem(root.name, live, "/")] : [];
}
