import type { Config } from "../config/types.ts";
import { toolsOf } from "../engine/needs.ts";
import type { Change } from "../engine/setup.ts";
import { sh } from "../host/quote.ts";
import type { Need } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";

const INSTALLED = "dpkg-query -W -f '${db:Status-Status}\\t${Package}\\t${Architecture}\\t${Version}\\t${Provides}\\n'";

/** Every spelling under which `apt-get install` would find nothing to do, from the output of dpkg-query. */
export function installedNames(output: string): Set<string> {
  const spellings = (line: string): string[] => {
    const [status, name = "", architecture, version, provides = ""] = line.split("\t");
    if (status !== "installed") return [];
    const virtual = provides.split(", ").map((each) => each.replace(/ .*/, ""));
    return [...[name, `${name}:${architecture}`].flatMap((each) => [each, `${each}=${version}`]), ...virtual];
  };
  return new Set(output.split("\n").flatMap(spellings));
}

/** Debian 13 split the command and BuildKit off docker.io. The other two it only recommends, and cannot do without. */
const WITH_DOCKER = ["docker-cli", "docker-buildx", "apparmor", "ca-certificates"];

/** A program that is there is left alone, wherever it came from. */
export async function planPackages(config: Config, root: HostRoot, needs: Need[]): Promise<Change[]> {
  const [tools, libraries] = [toolsOf(needs), needs.flatMap(({ packages }) => packages ?? [])];
  const [lacking, listed] = await Promise.all([
    root.host.call(sh`for tool in ${Object.keys(tools)}; do command -v "$tool" >/dev/null || echo "$tool"; done`),
    root.host.call(`command -v apt-get >/dev/null && ${INSTALLED}`, { check: false }),
  ]);
  const forTools = lacking.stdout.split("\n").flatMap((tool) => tools[tool]?.split(" ") ?? []);
  const isDebian = listed.code === 0;
  const installed = installedNames(listed.stdout);
  const wanted = new Set([...forTools, ...(isDebian ? libraries : []), ...config.packages]);
  // A package that is installed has not supplied the program, if that is still missing.
  const docker = forTools.includes("docker.io");
  const missing = [...wanted].filter((name) => !installed.has(name) || (docker && name === "docker.io"));
  if (missing.length === 0) return [];
  if (!isDebian) {
    throw new FailedError("this is not Debian or Ubuntu, so provision cannot install packages", {
      remedy: `Install what Debian calls ${missing.join(" ")} with this system's tools, and leave packages empty.`,
    });
  }
  const install = sh`install_packages ${docker ? WITH_DOCKER.join(" ") : ""} ${missing}`;
  const title = `Install ${missing.join(", ")}${docker ? `, and what this release has of ${WITH_DOCKER.join(", ")}` : ""}`;
  return [
    {
      title,
      script: hostProgram("shell/provision.sh") + (forTools.includes("nginx") ? "without_own_nginx " : "") + install,
    },
  ];
}
