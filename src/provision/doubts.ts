import { configuredKind } from "../apps/index.ts";
import { programOf } from "../build/toolchains/own-steps.ts";
import { builds } from "../build/toolchains/toolchain.ts";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { type Problem, problem } from "../model/problem.ts";
import { proxyOf } from "../proxy/index.ts";
import type { HostRoot } from "../store/root.ts";

/** Programs that no build brings along, each with Debian's package. */
const RUNTIMES: Record<string, string> = {
  node: "nodejs",
  npm: "npm",
  npx: "npm",
  ruby: "ruby",
  bundle: "ruby-bundler",
  java: "default-jre-headless",
  php: "php-cli",
  go: "golang-go",
  cargo: "cargo",
  make: "make",
  python3: "python3",
};

/** The runtimes that these lines for the shell begin a command with. */
export function runtimesIn(lines: string[]): string[] {
  const commands = lines.flatMap((line) => line.split(/[\n;&|]+/));
  const programs = commands.map((command) => programOf(command));
  return [...new Set(programs)].filter((program) => Object.hasOwn(RUNTIMES, program));
}

/** What will most likely fail a release. It is no proof, since `app.env` may set PATH and nginx may have a capability. */
export async function doubts(config: Config, root: HostRoot): Promise<Problem[]> {
  const { app, build, proxy, services } = config;
  const found: Problem[] = [];
  const lines = [
    ...(builds(config, root) && (root.has("app") || root.has("builder")) ? build : []),
    ...(root.has("app") ? [app.command ?? "", ...Object.values(app.background).map(({ command }) => command)] : []),
  ];
  for (const program of configuredKind(config).isolated ? [] : runtimesIn(lines)) {
    if (await root.holds(sh`command -v ${program}`)) continue;
    const remedy = `Add ${RUNTIMES[program]} to packages in slots.yaml, and run: slots provision`;
    found.push(problem("warning", "tools", root.name, `the app runs ${program}, which is not on the PATH`, remedy));
  }
  const { port } = proxy.listen;
  const binds = !proxy.edge && proxyOf(config).runsOn(root) && root.login.uid !== 0 && services !== "systemd";
  if (binds && (await root.holds(sh`[ ${port} -lt "$(cat /proc/sys/net/ipv4/ip_unprivileged_port_start)" ]`))) {
    const remedy = "Use services: systemd, a root login, or a higher port in proxy.listen.";
    found.push(problem("warning", "port", root.name, `${root.login.user} may not listen on port ${port}`, remedy));
  }
  return found;
}
