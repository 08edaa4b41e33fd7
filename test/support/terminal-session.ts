import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect } from "vitest";
import { sh } from "../../src/host/quote.ts";
import { BIN, launch, until } from "./project.ts";

/** Runs slots on a terminal of its own. */
function onTerminal(cwd, args) {
  const line = sh`stty cols 97 rows 31; exec ${process.execPath} ${BIN} ${args}`;
  const child = spawn("script", ["-qefc", line, "/dev/null"], { cwd, env: { ...process.env, SHELL: "/bin/sh" } });
  let screen = "";
  child.stdout.setEncoding("utf8").on("data", (text) => (screen += text));
  return {
    type: (keys) => child.stdin.write(keys),
    shows: (pattern) =>
      until(() => pattern.test(screen), `the terminal shows ${pattern}`).catch(() => expect(screen).toMatch(pattern)),
    exit: once(child, "close").then(([code]) => code),
    end: () => child.kill("SIGKILL"),
  };
}

/** What `exec` and `shell` must do on every transport. `words` come before the command. */
export async function expectExecAndShell(cwd, ...words) {
  const start = (command, input = "") =>
    launch(process.execPath, [BIN, ...words, "exec", "--", command], { cwd, input });
  const piped = await start('cat; echo "${PWD##*/}" >&2; exit 7', "typed\n").done;
  expect(piped).toMatchObject({ code: 7, stdout: "typed\n", stderr: "app\n" });

  const sleeper = start("echo $$; exec sleep 100");
  const pid = await until(() => Number.parseInt(sleeper.seen.stdout, 10) || undefined, "the command runs");
  sleeper.child.kill("SIGINT");
  expect((await sleeper.done).code).not.toBe(0);
  expect((await start(`[ ! -e /proc/${pid}/cwd ]`).done).code).toBe(0);

  const terminal = onTerminal(cwd, [...words, "shell"]);
  try {
    await terminal.shows(/slot [a-z]+> /);
    terminal.type("stty size; sh -c 'echo asleep $((6 * 7)); exec sleep 100'\n");
    await terminal.shows(/31 97[\s\S]*asleep 42/);
    terminal.type("\x03");
    await terminal.shows(/asleep 42[\s\S]*slot [a-z]+> /);
    terminal.type('echo "code $?"; exit 5\n');
    await terminal.shows(/code 130/);
    expect(await terminal.exit).toBe(5);
  } finally {
    terminal.end();
  }
}
