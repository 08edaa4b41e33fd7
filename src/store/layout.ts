import { confText } from "../config/conf.ts";
import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { digest } from "../util/digest.ts";
import { hostProgram } from "../util/package.ts";
import { type HostRoot, put } from "./root.ts";
import { FORMAT } from "./root-state.ts";

const FOLDERS = [
  ...["builds", "assets/static", "assets/media", "shared", "deps/wheelhouse", "logs"],
  ...["bin", "pids", "run", "warm", "stopping", "packs", "rotated", "vassals"].map((name) => `state/${name}`),
  ...["routes", "shares", "pages", "temp"].map((name) => `state/proxy/${name}`),
];

/** The files that every root gets, and that follow the installed slots and the user's `conf` folder. */
function fixtures(config: Config): { path: string; text: string; mode?: string }[] {
  // An Emperor that is stopped would otherwise kill its vassals after 30 s, and their jobs with them.
  const mercy = `\nreload-mercy = ${Math.max(30, Math.ceil(config.drain / 1000) + 5)}\n`;
  return [
    { path: "state/bin/launch", text: hostProgram("shell/launch.sh"), mode: "755" },
    { path: "state/bin/rotate", text: hostProgram("shell/rotate.sh") },
    { path: "state/emperor.ini", text: confText(config, "emperor.ini") + mercy },
    { path: "state/proxy/mime.types", text: confText(config, "mime.types") },
    ...["unavailable.html", "maintenance.html", "413.html", "502.html", "504.html"].map((name) => ({
      path: `state/proxy/pages/${name}`,
      text: confText(config, name),
    })),
  ];
}

export function layoutVersion(config: Config): string {
  return digest([FOLDERS, fixtures(config)]);
}

/** Makes the root's folders and fixed files. It can be repeated, and touches no build. */
export async function layOut(config: Config, root: HostRoot): Promise<void> {
  const { randomBytes } = await import("node:crypto");
  const files = fixtures(config);
  await root.change(
    // A root that holds nothing else is kept out of any repository around it.
    `if [ "$(ls -A)" = state ]; then echo '*' >.gitignore; fi\n${sh`mkdir -p ${FOLDERS}\n`}` +
      files.map(({ path, text, mode }) => put(path, text, mode)).join("") +
      (root.state.token ? "" : put("state/token", `${randomBytes(16).toString("hex")}\n`, "600")) +
      put("state/project", `${config.name}\n`) +
      (root.state.format ? "" : put("state/format", `${FORMAT}\n`)) +
      put("state/layout", `${layoutVersion(config)}\n`) +
      RESERVE,
  );
}

/** Sets space aside for `slots_with_reserve` and `slots_put_ledger` to use when the disk is full. */
export const RESERVE = `[ -s state/reserve ] || head -c 262144 /dev/urandom >state/reserve || rm -f state/reserve
  [ -s state/spare ] || head -c 16384 /dev/urandom >state/spare || :\n`;
