import { Option } from "commander";
import { COMMANDS as DECLARED } from "../commands/index.ts";
import { type Syntax, syntaxOf } from "../engine/command/args.ts";
import type { Command, Outcome, Terminal } from "../engine/command/index.ts";
import { parseWord } from "../util/word.ts";

/** The options, as commander reads them. */
export type Flags = Record<string, string | boolean | string[] | undefined>;

/** An argument that can be typed. `key` is its name in the command's `args`. */
export type Param = Syntax & { key: string; required: boolean; parse?: ((text: string) => unknown) | undefined };

/** A built-in command, with what follows its colon, and its options. `flags` are commander's names for those. */
export type BuiltIn = Command & { params: Param[]; options: (Param & { option: Option })[]; flags: string[] };

/** One command or task of a chain, with what was typed for it. */
export interface Call {
  command: Pick<BuiltIn, "name" | "flags" | "takesRest" | "needsSecrets" | "verify"> & { group: string };
  args: Record<string, string>;
  flags: Flags;
  run(terminal: Terminal): Promise<Outcome>;
}

export function builtIn(command: Command): BuiltIn {
  const all = Object.entries({ ...command.args, ...command.terminalArgs }).flatMap(([key, type]) => {
    const syntax = syntaxOf.get(type);
    return syntax ? { ...syntax, key, required: type.def.type !== "optional" } : [];
  });
  const params = all.filter(({ name }) => !name.startsWith("-"));
  const options = all
    .filter((one) => !params.includes(one))
    .map((one) => ({ ...one, option: new Option(one.name, one.help) }));
  return { ...command, params, options, flags: options.map(({ option }) => option.attributeName()) };
}

export const BUILT_INS: ReadonlyMap<string, BuiltIn> = new Map(DECLARED.map((one) => [one.name, builtIn(one)]));

/** No target may have these names, and they win over tasks. Never add one: users may have taken it already. */
export const RESERVED: readonly string[] = `init deploy rollback find-free-build create-build activate stage warmup
  swap-live canary maintenance lock unlock status history logs doctor dashboard ip deactivate remove prune
  up down nginx-reload sync build-wheels exec shell provision push-config encrypt decrypt hosts ssh-config
  tag-instances launch completion`.split(/\s+/);

/** `slots.NAME` names the command too, and is the way to one whose name the user has taken. */
export function commandIn(word: string, commands = BUILT_INS): BuiltIn | undefined {
  return commands.get(parseWord(word).name.replace(/^slots\./, ""));
}

export function isReserved(word: string): boolean {
  return RESERVED.includes(parseWord(word).name);
}
