import { changesHosts, type WorkflowName } from "../../workflows/catalog.ts";
import type { Command } from "../command.ts";
import { dashboard } from "./dashboard.ts";
import { exec } from "./exec.ts";
import { files } from "./files.ts";
import { hosts } from "./hosts.ts";
import { look } from "./look.ts";
import { maintain } from "./maintain.ts";
import { provision } from "./provision.ts";
import { release } from "./release.ts";
import { secrets } from "./secrets.ts";
import { steer } from "./steer.ts";

function withForce(command: Command): Command {
  const changes =
    command.name === "launch" ||
    changesHosts(command.name.replace(/-(.)/g, (_, letter) => letter.toUpperCase()) as WorkflowName);
  return changes ? { ...command, flags: [...new Set([...(command.flags ?? []), "force"])] } : command;
}

/** Every built-in command, in the order of the help. Each loads its workflow only when it runs. */
export const COMMANDS: ReadonlyMap<string, Command> = new Map(
  [...release, ...steer, ...look, ...dashboard, ...maintain, ...files, ...exec, ...provision, ...secrets, ...hosts].map(
    (command) => [command.name, withForce(command)],
  ),
);
