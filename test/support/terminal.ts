import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "./project.ts";

/** A shell on a real terminal, in the project's folder, with `slots` on its PATH. It ends with the project. */
export function openTerminal(project, name, shell, { columns = 100, rows = 40 } = {}) {
  const bin = join(project.base, "bin");
  mkdirSync(bin, { recursive: true });
  writeFileSync(join(bin, "slots"), `#!/bin/sh\nexec '${process.execPath}' '${project.bin}' "$@"\n`, { mode: 0o755 });
  const env = { PATH: `${bin}:${process.env.PATH}`, HOME: project.base, LANG: "C.UTF-8", ...project.env };
  const tmux = (...args) =>
    execFileSync("tmux", ["-u", "-f", "/dev/null", "-S", join(project.base, `${name}.tmux`), ...args], {
      cwd: project.folder,
      encoding: "utf8",
      env,
    });
  tmux("new-session", "-d", "-x", String(columns), "-y", String(rows), shell);
  const screen = () => tmux("capture-pane", "-p").trimEnd();
  return {
    screen,
    type: (...keys) => tmux("send-keys", ...keys),
    /** Waits until the screen shows this, and gives the screen. */
    shows: (pattern, timeout = 60_000) =>
      until(() => [screen()].find((text) => pattern.test(text)), "it shows", timeout).catch(() => {
        throw new Error(`the terminal never showed ${pattern}:\n${screen()}`);
      }),
    close: () => tmux("kill-server"),
  };
}
