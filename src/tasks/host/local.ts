import { localPath } from "../../config/paths.ts";
import { childEnvironment } from "../../host/environment.ts";
import { FailedError } from "../../util/errors.ts";
import { throwIfCancelled } from "../../util/wait.ts";
import { HERE } from "../stage.ts";
import type { CommandLine, CommandResult, LocalOptions } from "../types.ts";
import type { Visit } from "../visit.ts";
import { command, milliseconds } from "./command.ts";
import { type Spot, withEnv } from "./scope.ts";

/** This machine, in the slotsfile's folder. */
export function here(visit: Visit): Spot {
  return { visit, name: HERE.name, member: () => HERE, cwd: visit.runner.folder };
}

export function runLocal(visit: Visit, words: CommandLine, given: LocalOptions = {}): Promise<CommandResult> {
  const { cwd = ".", env = {}, interactive, ...options } = given;
  const variables = withEnv({ env: visit.runner.settings.hook?.env }, env);
  const spot = { ...here(visit), ...variables, cwd: localPath(visit.runner.folder, cwd) };
  const attached = async (line: string): Promise<Omit<CommandResult, "ok">> => {
    const { execa } = await import("execa");
    const { exitCode, shortMessage } = await execa("sh", ["-c", line], {
      cwd: spot.cwd,
      env: { ...childEnvironment(), ...spot.env },
      extendEnv: false,
      stdio: "inherit",
      reject: false,
      cancelSignal: visit.signal,
      timeout: options.timeout === undefined ? 0 : milliseconds(options.timeout),
    });
    throwIfCancelled(visit.signal);
    if (exitCode === undefined) throw new FailedError(shortMessage ?? line);
    return { code: exitCode, stdout: "", stderr: "" };
  };
  return command(spot, "local", words, options, interactive ? attached : undefined);
}
