import { union } from "zod/mini";
import { anySlot, command, host, list, type Outcome, type Terminal, text } from "../engine/command/index.ts";
import type { ExecOptions } from "../operations/exec.ts";

/** Joins a command in a build to this terminal. With a terminal at both ends, the command gets one too. */
export async function attach(
  terminal: Terminal,
  args: Pick<ExecOptions, "slot" | "host" | "command">,
): Promise<Outcome> {
  const { exec } = await import("../operations/exec.ts");
  const { stdin, stdout, stderr } = process;
  const ctx = await terminal.context();
  const joined = { ...args, stdin, stdout, stderr };
  if (!stdin.isTTY || !stdout.isTTY) return exec(ctx, joined);
  return exec(ctx, {
    ...joined,
    pty: { columns: stdout.columns, rows: stdout.rows, term: process.env.TERM ?? "xterm" },
    onStart(child) {
      stdin.setRawMode(true);
      stdout.on("resize", () => child.resize?.(stdout.columns, stdout.rows));
    },
  }).finally(() => stdin.setRawMode(false));
}

export default command({
  name: "exec",
  group: "Maintain",
  summary: "Run a command in a build's folder and environment, by default the live one's",
  example: "slots exec -- python manage.py createsuperuser",
  args: { slot: anySlot, host, command: union([text, list], "a string or list") },
  takesRest: true,
  run: async (ctx, args) => (await import("../operations/exec.ts")).capture(ctx, args),
  show: (terminal, args) => attach(terminal, { ...args, command: [args.command].flat() }),
});
