import { EDGE_ROOT, type EdgeSettings } from "../config/schema/edge.ts";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { MANAGERS, managerOf } from "../process/manager.ts";
import { put } from "../store/root.ts";
import { digest } from "../util/digest.ts";
import { RefusedError } from "../util/errors.ts";
import { hostProgram, packageText } from "../util/package.ts";
import { describeHolder } from "./claims.ts";
import { edgeProgram, isRoots } from "./owner.ts";
import { EDGE_FORMAT, type EdgeState } from "./state.ts";

/**
 * Raise it when `edgeFiles` change in a way that running edges should get. Only a higher one replaces them, so two
 * versions of slots can share an edge.
 */
export const EDGE_REVISION = 2;

const { systemd, supervisor } = MANAGERS;
/** As many capitals as a name in a handshake may have. nginx nests variables only 100 deep. */
const CAPITALS = 64;

/** nginx cannot change case, so each of these maps replaces the first capital that is left. */
function lowerCasing(): string {
  const letters = [..."abcdefghijklmnopqrstuvwxyz"].map((letter) => `${letter} ${letter};`).join(" ");
  const after = (step: number): string =>
    step === 0 ? "$ssl_server_name" : step === CAPITALS ? "$edge_lower" : `$edge_lower${step}`;
  const pattern = '"~^(?<edge_head>[^A-Z]*)(?<edge_capital>[A-Z])(?<edge_tail>.*)$"';
  const steps = Array.from({ length: CAPITALS }, (_, step) => {
    const from = after(step);
    return `map ${from} ${after(step + 1)} { default ${from}; ${pattern} $edge_head$edge_small$edge_tail; }\n`;
  });
  return `map $edge_capital $edge_small { volatile; ${letters} }\n${steps.join("")}`;
}

function edgeFiles(): Record<string, string> {
  return {
    "bin/edge": `${edgeProgram()}\nedge_main "$@"\n`,
    "bin/ports": hostProgram("edge/edge_ports.py"),
    "bin/rotate": hostProgram("shell/rotate.sh"),
    "lower.conf": lowerCasing(),
    "nginx.conf": packageText("conf/edge/nginx.conf"),
  };
}

export function edgeUnit(folder: string): string {
  return folder === EDGE_ROOT ? "slots-edge" : `slots-edge-${digest(folder).slice(0, 6)}`;
}

/** A script that makes or updates the edge's root, and starts nothing. Empty where there is nothing to do. */
export function installEdge({ http, https }: EdgeSettings, edge: EdgeState): string {
  const { installed, others, folder, root } = edge;
  const moves = installed !== undefined && (installed.http !== http || installed.https !== https);
  if (moves && others[0]) {
    const message = `the edge in ${folder} serves ${describeHolder(others[0])} on ports ${installed.http} and ${installed.https}`;
    throw new RefusedError(message, { host: root.name, remedy: "Give proxy.edge those ports, or another root." });
  }
  const revision = installed?.revision ?? 0;
  const settings = put("settings", `${Math.max(revision, EDGE_REVISION)} ${http} ${https}\n`);
  if (revision >= EDGE_REVISION) return moves ? settings : "";
  const files = Object.entries(edgeFiles()).map(([path, text]) => put(path, text));
  return `edge_lay_out\n${put("format", `${EDGE_FORMAT}\n`)}${files.join("")}${settings}`;
}

/** A script that has the project's manager start the edge at boot. Empty where some manager does so already. */
export async function enableEdge(config: Config, edge: EdgeState): Promise<string> {
  const manager = managerOf(config);
  if (!manager || !isRoots(config, edge) || (await startsAtBoot(edge))) return "";
  const name = edgeUnit(edge.folder);
  const template = packageText("conf/edge", manager === systemd ? "systemd.service" : "supervisor.conf");
  const write = put(manager.file(name), template.replaceAll("@ROOT@", edge.folder).replaceAll("@NAME@", name));
  return manager === systemd ? write + sh`systemctl daemon-reload; systemctl --quiet enable ${name}.service\n` : write;
}

function wanted(name: string): string {
  return `/etc/systemd/system/multi-user.target.wants/${name}.service`;
}

export function startsAtBoot({ root, folder }: EdgeState): Promise<boolean> {
  const name = edgeUnit(folder);
  return root.holds(sh`[ -e ${wanted(name)} ] || [ -f ${supervisor.file(name)} ]`);
}

/** Whichever manager has the edge's file looks after it, whatever this project's `services` says. */
function byManager(folder: string, verb: "start" | "stop", otherwise: string): string {
  const name = edgeUnit(folder);
  const ways = [systemd, supervisor].map(
    (manager) => `${sh`if [ -f ${manager.file(name)} ]`} && ${manager.runs}; then { ${manager[verb](name)}; } 9>&-\nel`,
  );
  return `${ways.join("")}se ${otherwise}; fi\n`;
}

export function isServing({ runs, renews, installed, loaded }: EdgeState): boolean {
  return runs && renews && JSON.stringify(installed) === JSON.stringify(loaded);
}

/** A script that returns when the edge listens. */
export function startEdge({ folder }: EdgeState): string {
  return `launch() {\n${byManager(folder, "start", "edge_detach")}}\nedge_start launch\n`;
}

export function stopEdge({ folder }: EdgeState): string {
  return `${byManager(folder, "stop", ":")}edge_stop\n`;
}

/** A script that stops an edge that has no site left, and takes it off the managers. It prints `retired` then. */
export function retireIfEmpty(edge: EdgeState): string {
  const name = edgeUnit(edge.folder);
  return `if [ -z "$(cat sites/*/site.json 2>/dev/null)" ]; then
    ${stopEdge(edge)}
    ${sh`if [ -f ${systemd.file(name)} ]; then rm -f ${wanted(name)} ${systemd.file(name)}; systemctl daemon-reload || :; fi
    if [ -f ${supervisor.file(name)} ]; then rm ${supervisor.file(name)}; supervisorctl update ${name} || :; fi`}
    echo retired
  fi\n`;
}
