import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

export const project = fileURLToPath(new URL("../..", import.meta.url));

/** Runs a command on our terminal and gives its exit code. */
export async function exitCodeOf([file, ...args], options = {}) {
  const [code] = await once(spawn(file, args, { stdio: "inherit", cwd: project, ...options }), "exit");
  return code ?? 1;
}

export async function run(command, options) {
  const code = await exitCodeOf(command, options);
  if (code !== 0) throw new Error(`${command.join(" ")} failed with exit code ${code}`);
}

export async function succeeds(command) {
  return (await exitCodeOf(command, { stdio: "ignore", timeout: 20_000 }).catch(() => 1)) === 0;
}

export function asRoot(command) {
  return process.getuid() === 0 ? command : ["sudo", "-E", "env", `PATH=${process.env.PATH}:/usr/sbin`, ...command];
}

export function vitest(args) {
  const config = ["--config", "test/rig/vitest.config.ts"];
  return exitCodeOf([process.execPath, "node_modules/vitest/vitest.mjs", "run", ...config, ...args]);
}

/** Runs a script's main function. Ctrl-C reaches the children, and their exit lets `main` clean up. */
export async function script(main) {
  process.on("SIGINT", () => {});
  try {
    process.exitCode = await main();
  } catch (error) {
    console.error(error.message);
    process.exitCode = 1;
  }
}
