import type { Option } from "commander";
import type { Command } from "./command.ts";
import { FOR_TASKS, GLOBAL, SPECIFIC } from "./options.ts";

function usageOf({ name, params = [], takesRest }: Command): string {
  const names = params.map((param) => param.name).join(",");
  const args = params.length === 0 ? "" : params[0]?.required ? `:${names}` : `[:${names}]`;
  return name + args + (takesRest === "required" ? " -- CMD" : "");
}

export function columns(rows: [string, string][]): string {
  return rows.map(([left, right]) => `  ${left.padEnd(26)} ${right}`.trimEnd()).join("\n");
}

function optionRows(options: Option[]): string {
  return columns(options.map(({ flags, description }) => [flags, description]));
}

export function generalHelp(commands: Iterable<Command>): string {
  const groups = new Map<string, [string, string][]>();
  for (const command of commands) {
    groups.set(command.group, [...(groups.get(command.group) ?? []), [usageOf(command), command.summary]]);
  }
  return [
    "slots: blue/green deploys that lose no request",
    "Usage: slots [options] [target] command[:arg,key=value] …",
    ...[...groups].map(([group, rows]) => `${group}:\n${columns(rows)}`),
    `Options:\n${optionRows(GLOBAL)}`,
    `Options for tasks, and for a command after --:\n${optionRows(FOR_TASKS)}`,
    `Examples:\n${columns([
      ["slots init", "from an app's folder to a running site"],
      ["slots production deploy", "release to the target named production"],
      ["slots -H web1 -- uptime", "run a command on hosts"],
      ["slots deploy --help", "a command's options and an example"],
    ])}\n  slots create-build:c stage:c swap-live`,
    "Exit codes: 0 done, 1 failed, 2 wrong usage or configuration, 3 refused, 4 locked or frozen",
  ].join("\n\n");
}

export function commandHelp(command: Command): string {
  const options = SPECIFIC.filter((option) => command.flags?.includes(option.attributeName()));
  return [
    `Usage: slots [target] ${usageOf(command)}`,
    `${command.summary}.`,
    ...(options.length > 0 ? [`Options:\n${optionRows(options)}`] : []),
    `Example:\n  ${command.example}`,
  ].join("\n\n");
}
