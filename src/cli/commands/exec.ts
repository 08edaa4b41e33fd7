import type { HostProcess } from "../../host/transport.ts";
import type { Call, Command, Invocation, Outcome } from "../command.ts";
import { ANY_SLOT } from "./params.ts";

/** Joins a command in a build to this terminal. With a terminal at both ends, the command gets one too. */
async function attach({ args, flags }: Call, invocation: Invocation, command: string[]): Promise<Outcome> {
  const { exec } = await import("../../workflows/exec.ts");
  const { stdin, stdout, stderr } = process;
  const interactive = stdin.isTTY && stdout.isTTY;
  const pty = interactive
    ? { columns: stdout.columns, rows: stdout.rows, term: process.env.TERM ?? "xterm" }
    : undefined;
  const onStart = (child: HostProcess): void => {
    if (!interactive) return;
    stdin.setRawMode(true);
    stdout.on("resize", () => child.resize?.(stdout.columns, stdout.rows));
  };
  const host = typeof flags.host === "string" ? flags.host : undefined;
  try {
    return await exec(await invocation.context(), {
      slot: args.slot,
      host,
      command,
      stdin,
      stdout,
      stderr,
      pty,
      onStart,
    });
  } finally {
    if (interactive) stdin.setRawMode(false);
  }
}

export const exec: Command[] = [
  {
    name: "exec",
    group: "Maintain",
    summary: "Run a command in a build's folder and environment, by default the live one's",
    example: "slots exec -- python manage.py createsuperuser",
    params: [ANY_SLOT],
    flags: ["host"],
    takesRest: "required",
    run: (call, invocation) => attach(call, invocation, call.rest),
  },
  {
    name: "shell",
    group: "Maintain",
    summary: "Open a shell in a build's folder and environment",
    example: "slots production shell:b",
    params: [ANY_SLOT],
    flags: ["host"],
    // No start-up file is read: one could take the virtualenv off the PATH.
    run: (call, invocation) =>
      attach(call, invocation, [
        'export PS1="slot $SLOTS_SLOT> "; command -v bash >/dev/null && exec bash --norc; exec sh',
      ]),
  },
];
