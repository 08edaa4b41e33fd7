import { kindOf } from "../apps/index.ts";
import type { Config } from "../config/types.ts";
import { quote, sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { type Problem, problem } from "../model/problem.ts";
import { managedName, managerOf } from "../process/manager.ts";
import { proxyOf } from "../proxy/index.ts";
import type { Site } from "../store/host-root.ts";
import { mediaFolder, sharedLinks } from "../store/paths.ts";
import { factsOf } from "../store/root-state.ts";
import { countUnanswered } from "../traffic/unanswered.ts";
import { packageText } from "../util/package.ts";
import { certificateProblems } from "./certificate.ts";
import { diskProblems } from "./disks.ts";
import { hangingProblems, QUIET } from "./failures.ts";

/** What a host shows besides its links and processes. A health check passes with any of it wrong. */
export interface Checkup {
  problems: Problem[];
  /** What the running nginx was configured with, which slots.yaml may no longer say. */
  loaded: { tlsPorts: number[]; trusts: boolean };
  /** By stamp: when the run before the present one began, in ticks since the boot. */
  earlierRuns: Map<string, number>;
}

type Facts = (key: string) => string[];

const BUFFERS = "state/proxy/temp";

/** One round trip, and a handshake with `proxy.tls`. It sends nothing to the app. */
export async function checkUp(config: Config, site: Site): Promise<Checkup | undefined> {
  if (site.state.format === undefined) return undefined;
  const [{ stdout }, unanswered, certificate] = await Promise.all([
    site.call(packageText("conf/host/checkup.sh") + questions(config, site)),
    runsNginx(config, site) ? countUnanswered(site, QUIET.age) : 0,
    runsNginx(config, site) ? certificateProblems(config, site) : [],
  ]);
  const facts = factsOf(stdout);
  const all: Facts = (key) => facts.filter(([name]) => name === key).map(([, value]) => value);
  const runs = all("earlier").map((value) => value.split(" "));
  return {
    problems: [
      ...diskProblems(site, all("disk")),
      ...folderProblems(config, site, all),
      ...linkedBuilds(site).flatMap((build) => fileProblems(config, site, build, all)),
      ...bootProblems(config, site, all("no-boot")),
      ...certificate,
      ...hangingProblems(site.name, unanswered),
    ],
    loaded: { tlsPorts: all("https").map(Number), trusts: all("trusts").length > 0 },
    earlierRuns: new Map(runs.map(([stamp = "", began]) => [stamp, Number(began)])),
  };
}

function runsNginx(config: Config, site: Site): boolean {
  return proxyOf(config).runsOn(site) && site.isRunning("nginx");
}

function linkedBuilds(site: Site): Build[] {
  return [...new Set([site.state.live, site.state.stage])].flatMap((slot) => site.buildIn(slot) ?? []);
}

function questions(config: Config, site: Site): string {
  const folders = ["state", "logs", "builds", "assets/media", ...(site.has("app") ? ["shared"] : [])];
  const files = (build: Build): string => {
    const { name, shared } = build;
    const parts = kindOf(build).files;
    const runs = sh`check_files ${name} ${parts.map((part) => `builds/${name}/${part}`)}; check_shared ${name} ${shared}\n`;
    const serves = sh`[ -d assets/static/${name} ] || echo missing ${name} assets/static/${name}`;
    return (
      (site.has("app") && !kindOf(build).isolated ? runs : "") + (site.has("proxy") && config.static ? serves : "")
    );
  };
  const manager = managerOf(config);
  const services = (["nginx", "emperor"] as const).filter((service) => site.isRunning(service));
  const units = services.flatMap((service) => {
    const name = managedName(config, site.path, service);
    return manager
      ? sh`check_unit ${manager.file(name)} ${config.services === "systemd" ? [`${name}.service`] : []}`
      : [];
  });
  return [
    sh`check_disks ${folders} || exit 0`,
    ...linkedBuilds(site).map(files),
    ...(runsNginx(config, site) ? [sh`check_buffers ${BUFFERS}/body ${BUFFERS}/proxy; check_https`] : []),
    ...units,
    "check_runs",
  ].join("\n");
}

function folderProblems(config: Config, site: Site, all: Facts): Problem[] {
  const found: Problem[] = [];
  const add = (level: Problem["level"], code: string, message: string, remedy: string): void =>
    void found.push(problem(level, code, site.name, message, remedy));
  if (all("stalled").length > 0) {
    add("error", "disk", `a disk under ${site.path} does not answer`, "Check its mounts, and the kernel's log.");
  }
  const readOnly = all("read-only");
  if (readOnly.length > 0) {
    const message = `nothing can be written to ${readOnly.join(", ")} in ${site.path}`;
    const remedy = "Check the mode, and the kernel's log: a disk with errors is mounted again read-only.";
    add("error", "read-only", message, remedy);
  } else if (all("no-buffer").length > 0) {
    const message = `nginx cannot write to ${all("no-buffer").join(" and ")}, so large uploads and answers fail`;
    const make = `mkdir -p ${quote(`${site.path}/${BUFFERS}`)}`;
    add("error", "no-buffer", message, `On the host, run ${make}. nginx makes the rest with: slots nginx-reload`);
  }
  const used = ["logs", ...(config.media ? [mediaFolder(config)] : [])];
  for (const folder of all("gone").filter((one) => used.includes(one))) {
    const remedy = "Mount or restore it. Then start what writes there again with: slots down up";
    add("error", "files-gone", `the folder ${site.path}/${folder} is gone`, remedy);
  }
  return found;
}

function fileProblems(config: Config, site: Site, build: Build, all: Facts): Problem[] {
  const { name } = build;
  const own = (key: string): string[] =>
    all(key).flatMap((value) => (value.startsWith(`${name} `) ? value.slice(name.length + 1) : []));
  const level = name === site.state.live || site.state.canary > 0 ? "error" : "warning";
  const missing = own("missing");
  if (missing.length > 0) {
    const message = `build ${name} has lost ${missing.join(", ")}`;
    return [problem(level, "files-gone", site.name, message, "Release a new build with: slots deploy")];
  }
  if (name !== site.state.live) return [];
  const folders = sharedLinks(config).flatMap(({ path, isFolder }) => (isFolder ? path : []));
  return own("unlinked").map((path) => {
    // slots makes a shared folder, but leaves a shared file for the app to make.
    const isLost = folders.includes(path) || all("gone").includes("shared");
    const message = `the shared path ${path} of build ${name} ${isLost ? "is gone" : "is gone, or has not been made yet"}`;
    const remedy = `If it held data, mount or restore that under ${site.path}.`;
    return problem(isLost ? "error" : "note", "data-gone", site.name, message, remedy);
  });
}

function bootProblems(config: Config, site: Site, files: string[]): Problem[] {
  if (files.length === 0) return [];
  const message = `the site will not return after a reboot: ${config.services} does not start ${files.join(" and ")}`;
  return [problem("warning", "no-boot", site.name, message, "Set that up with: slots provision")];
}
