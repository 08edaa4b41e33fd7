import { Help, type Option } from "commander";
import { GROUPS } from "../engine/command/index.ts";
import { BUILT_INS, type BuiltIn } from "./command.ts";
import { FOR_TASKS, GLOBAL } from "./options.ts";

export function usageOf({ name, params, takesRest }: BuiltIn): string {
  const names = params.map((param) => param.name).join(",");
  const args = params.length === 0 ? "" : params[0]?.required ? `:${names}` : `[:${names}]`;
  return name + args + (takesRest ? " -- CMD" : "");
}

/** commander lines them up, and wraps them on a terminal. */
export function columns(rows: [string, string][]): string {
  const help = Object.assign(new Help(), { helpWidth: process.stdout.columns || Number.POSITIVE_INFINITY });
  return rows.map(([left, right]) => help.formatItem(left, Math.max(25, left.length), right, help)).join("\n");
}

function optionRows(options: Option[]): string {
  return columns(options.map(({ flags, description }) => [flags, description]));
}

export function generalHelp(): string {
  const rows = (group: string): [string, string][] =>
    [...BUILT_INS.values()].filter((one) => one.group === group).map((one) => [usageOf(one), one.summary]);
  return [
    "slots: blue/green deploys that lose no request",
    "Usage: slots [options] [target] command[:arg,key=value] …",
    ...GROUPS.map((group) => `${group}:\n${columns(rows(group))}`),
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

export function commandHelp(command: BuiltIn): string {
  const options = command.options.map(({ option }) => option);
  return [
    `Usage: slots [target] ${usageOf(command)}`,
    `${command.summary}.`,
    ...(options.length > 0 ? [`Options:\n${optionRows(options)}`] : []),
    `Example:\n  ${command.example}`,
  ].join("\n\n");
}
