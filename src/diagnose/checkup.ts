import { kindOf } from "../apps/index.ts";
import type { Config } from "../config/types.ts";
import type { Context } from "../engine/context.ts";
import { askAll, type HostLook } from "../engine/feature.ts";
import { quote, sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { type Problem, problem } from "../model/problem.ts";
import { managedName, managerOf } from "../process/manager.ts";
import { proxyOf } from "../proxy/index.ts";
import {
  BUILDS,
  LOGS,
  MEDIA,
  mediaFolder,
  PROXY,
  SHARED,
  STATE,
  sharedLinks,
  slotDir,
  staticDir,
} from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { factsOf } from "../store/root-state.ts";
import { countUnanswered } from "../traffic/unanswered.ts";
import { hostProgram } from "../util/package.ts";
import { diskProblems } from "./disks.ts";
import { hangingProblems, QUIET } from "./failures.ts";

/** What a host shows besides its links and processes. A health check passes with any of it wrong. */
export interface Checkup extends HostLook {
  /** What the running nginx was configured with, which slots.yaml may no longer say. */
  loaded: { tlsPorts: number[]; trusts: boolean };
  /** By stamp: when the run before the present one began, in ticks since the boot. */
  earlierRuns: Map<string, number>;
}

type Facts = (key: string) => string[];

const BUFFERS = `${PROXY}/temp`;

/** One round trip, beside the looks of the features. It sends nothing to the app. */
export async function checkUp(ctx: Context, root: HostRoot): Promise<Checkup | undefined> {
  const { config } = ctx;
  if (root.state.format === undefined) return undefined;
  const [{ stdout }, looks, unanswered] = await Promise.all([
    root.call(hostProgram("shell/checkup.sh") + questions(config, root)),
    askAll(ctx, (feature) => feature.look?.(ctx, root)),
    runsNginx(config, root) ? countUnanswered(root, QUIET.age) : 0,
  ]);
  const facts = factsOf(stdout);
  const all: Facts = (key) => facts.filter(([name]) => name === key).map(([, value]) => value);
  const runs = all("earlier").map((value) => value.split(" "));
  return {
    ...Object.assign({}, ...looks),
    problems: [
      ...diskProblems(root, all("disk")),
      ...folderProblems(config, root, all),
      ...linkedBuilds(root).flatMap((build) => fileProblems(config, root, build, all)),
      ...bootProblems(config, root, all("no-boot")),
      ...looks.flatMap(({ problems = [] }) => problems),
      ...hangingProblems(root.name, unanswered),
    ],
    loaded: { tlsPorts: all("https").map(Number), trusts: all("trusts").length > 0 },
    earlierRuns: new Map(runs.map(([record = "", began]) => [record, Number(began)])),
  };
}

function runsNginx(config: Config, root: HostRoot): boolean {
  return proxyOf(config).runsOn(root) && root.isRunning("nginx");
}

function linkedBuilds(root: HostRoot): Build[] {
  return [...new Set([root.state.live, root.state.stage])].flatMap((slot) => root.buildIn(slot) ?? []);
}

function questions(config: Config, root: HostRoot): string {
  const folders = [STATE, LOGS, BUILDS, MEDIA, ...(root.has("app") ? [SHARED] : [])];
  const files = (build: Build): string => {
    const { name, shared } = build;
    const parts = kindOf(build).files;
    const runs = sh`check_files ${name} ${parts.map((part) => `${slotDir(name)}/${part}`)}; check_shared ${name} ${shared}\n`;
    const serves = sh`[ -d ${staticDir(name)} ] || echo missing ${name} ${staticDir(name)}`;
    return (
      (root.has("app") && !kindOf(build).isolated ? runs : "") + (root.has("proxy") && config.static ? serves : "")
    );
  };
  const manager = managerOf(config);
  const services = (["nginx", "emperor"] as const).filter((service) => root.isRunning(service));
  const units = services.flatMap((service) => {
    const name = managedName(config, root.path, service);
    return manager
      ? sh`check_unit ${manager.file(name)} ${config.services === "systemd" ? [`${name}.service`] : []}`
      : [];
  });
  return [
    sh`check_disks ${folders} || exit 0`,
    ...linkedBuilds(root).map(files),
    ...(runsNginx(config, root) ? [sh`check_buffers ${BUFFERS}/body ${BUFFERS}/proxy; check_https`] : []),
    ...units,
    "check_runs",
  ].join("\n");
}

function folderProblems(config: Config, root: HostRoot, all: Facts): Problem[] {
  const found: Problem[] = [];
  const add = (level: Problem["level"], code: string, message: string, remedy: string): void =>
    void found.push(problem(level, code, root.name, message, remedy));
  if (all("stalled").length > 0) {
    add("error", "disk", `a disk under ${root.path} does not answer`, "Check its mounts, and the kernel's log.");
  }
  const readOnly = all("read-only");
  if (readOnly.length > 0) {
    const message = `nothing can be written to ${readOnly.join(", ")} in ${root.path}`;
    const remedy = "Check the mode, and the kernel's log: a disk with errors is mounted again read-only.";
    add("error", "read-only", message, remedy);
  } else if (all("no-buffer").length > 0) {
    const message = `nginx cannot write to ${all("no-buffer").join(" and ")}, so large uploads and answers fail`;
    const make = `mkdir -p ${quote(`${root.path}/${BUFFERS}`)}`;
    add("error", "no-buffer", message, `On the host, run ${make}. nginx makes the rest with: slots nginx-reload`);
  }
  const used = ["logs", ...(config.media ? [mediaFolder(config)] : [])];
  for (const folder of all("gone").filter((one) => used.includes(one))) {
    const remedy = "Mount or restore it. Then start what writes there again with: slots down up";
    add("error", "files-gone", `the folder ${root.path}/${folder} is gone`, remedy);
  }
  return found;
}

function fileProblems(config: Config, root: HostRoot, build: Build, all: Facts): Problem[] {
  const { name } = build;
  const own = (key: string): string[] =>
    all(key).flatMap((value) => (value.startsWith(`${name} `) ? value.slice(name.length + 1) : []));
  const level = name === root.state.live || root.state.canary > 0 ? "error" : "warning";
  const missing = own("missing");
  if (missing.length > 0) {
    const message = `build ${name} has lost ${missing.join(", ")}`;
    return [problem(level, "files-gone", root.name, message, "Release a new build with: slots deploy")];
  }
  if (name !== root.state.live) return [];
  const folders = sharedLinks(config).flatMap(({ path, isFolder }) => (isFolder ? path : []));
  return own("unlinked").map((path) => {
    // slots makes a shared folder, but leaves a shared file for the app to make.
    const isLost = folders.includes(path) || all("gone").includes("shared");
    const message = `the shared path ${path} of build ${name} ${isLost ? "is gone" : "is gone, or has not been made yet"}`;
    const remedy = `If it held data, mount or restore that under ${root.path}.`;
    return problem(isLost ? "error" : "note", "data-gone", root.name, message, remedy);
  });
}

function bootProblems(config: Config, root: HostRoot, files: string[]): Problem[] {
  if (files.length === 0) return [];
  const message = `the site will not return after a reboot: ${config.services} does not start ${files.join(" and ")}`;
  return [problem("warning", "no-boot", root.name, message, "Set that up with: slots provision")];
}
