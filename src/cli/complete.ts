import { setTimeout as delay } from "node:timers/promises";
import type { Option } from "commander";
import { oneLine } from "../report/text.ts";
import { canonical } from "../util/word.ts";
import { BUILT_INS, type BuiltIn, commandIn, type Flags, type Param } from "./command.ts";
import { Run } from "./invocation.ts";
import { FOR_TASKS, GLOBAL, parseArgv, SPECIFIC } from "./options.ts";

type Candidate = [value: string, about?: string];

/** Milliseconds that a key press may wait for a host. */
const PATIENCE = 2000;
/** Asks the shell for its own completion of paths. */
const FILES: Candidate[] = [[":files"]];
const OPTIONS = [...GLOBAL, ...SPECIFIC, ...FOR_TASKS];

/**
 * What the last of the words could become, a line each with its description, for the scripts of conf/completion.
 * It never asks and never fails. Hosts may still be connecting when it returns, so the caller must exit.
 */
export async function complete(words: string[]): Promise<string> {
  const word = words.at(-1) ?? "";
  const runs: Run[] = [];
  const open = (flags: Flags): Run => {
    const run = new Run({ ...flags, timeout: `${PATIENCE}ms`, acceptNewHostKeys: false }, {});
    runs.push(run);
    return run;
  };
  const found = await candidates(words.slice(0, -1), word, open).catch(() => []);
  await Promise.race([Promise.allSettled(runs.map((run) => run.close())), delay(PATIENCE / 10)]);
  // The shell inserts a value as it is, so only harmless ones are offered.
  const fitting = found.filter(
    ([value]) => found === FILES || (value.startsWith(word) && /^[\w@.,:=+/-]+$/.test(value)),
  );
  return fitting.map(([value, about]) => `${value}${about ? `\t${oneLine(about)}` : ""}\n`).join("");
}

function optionNamed(word: string | undefined): Option | undefined {
  return OPTIONS.find(({ long, short }) => word !== undefined && (word === long || word === short));
}

async function candidates(before: string[], word: string, open: (flags: Flags) => Run): Promise<Candidate[]> {
  if (before.includes("--")) return FILES;
  const waiting = optionNamed(before.at(-1));
  const { flags, words } = parseArgv(waiting?.required ? before.slice(0, -1) : before);
  const run = open(flags);
  const targets = (await run.findFile().catch(() => undefined))?.targets ?? [];
  run.target = targets.find((target) => canonical(target) === canonical(words[0] ?? ""));
  const chain = words.slice(run.target ? 1 : 0).flatMap((one) => commandIn(one) ?? []);

  if (waiting?.required) return optionValues(waiting, word, run);
  const [, key, value = ""] = /^(--[\w-]+)=(.*)$/.exec(word) ?? [];
  const assigned = optionNamed(key);
  if (assigned) return prefixed(`${key}=`, await optionValues(assigned, value, run));
  if (word.startsWith("-")) return options(chain, flags);
  if (word.includes(":")) {
    const command = commandIn(word);
    const kept = word.replace(/[^:,=]*$/, "");
    const [param] = command?.params ?? [];
    const names = param && [param.name, ...(param.aliases ?? [])].map((name) => `:${name}=`);
    return param && [":", ...(names ?? [])].includes(kept.slice(kept.indexOf(":")))
      ? prefixed(kept, await values(param, run))
      : [];
  }
  // `stage b` is the same as `stage:b`.
  const [param] = BUILT_INS.get(canonical(words.at(-1) ?? ""))?.params ?? [];
  if (param?.required) return values(param, run);
  const spelt = (name: string): string =>
    (word.startsWith("slots.") || targets.includes(name) ? "slots." : "") +
    (word.includes("_") ? name.replaceAll("-", "_") : name);
  return [
    ...(words.length === 0 ? targets.map((target): Candidate => [target, "target"]) : []),
    ...[...BUILT_INS.values()].map(
      ({ name, params, summary }): Candidate => [spelt(name) + (params[0]?.required ? ":" : ""), summary],
    ),
  ];
}

function prefixed(prefix: string, found: Candidate[]): Candidate[] {
  return found.map(([value, about = ""]) => [prefix + value, about]);
}

function options(chain: BuiltIn[], given: Flags): Candidate[] {
  const own = SPECIFIC.filter((option) => chain.some(({ flags }) => flags.includes(option.attributeName())));
  return [...own, ...GLOBAL, ...(chain.length === 0 ? FOR_TASKS : [])]
    .filter((option) => option.required || !(option.attributeName() in given))
    .map(({ long = "", description }) => [long, description]);
}

async function optionValues(option: Option, typed: string, run: Run): Promise<Candidate[]> {
  if (option.flags.includes("<file>")) return FILES;
  const earlier = typed.replace(/[^,]*$/, "");
  const { choices } =
    [...BUILT_INS.values()].flatMap((one) => one.options).find(({ name }) => name === option.flags) ?? {};
  if (choices) return choices.map((name) => [earlier + name]);
  if (option.long !== "--host") return [];
  return inTime(run, async () => (await run.config()).hosts.map(({ name, roles }) => [name, roles.join(", ")]));
}

async function values({ name, choices }: Param, run: Run): Promise<Candidate[]> {
  return name === "slot" ? inTime(run, () => slotsOf(run)) : (choices ?? []).map((choice) => [choice]);
}

/** Gives up on other machines and on host lists, which may never answer. */
async function inTime(run: Run, look: () => Promise<Candidate[]>): Promise<Candidate[]> {
  const { hostEntries } = await run.config({ hosts: "none" });
  return hostEntries.every(({ host }) => host?.kind === "local") ? look() : Promise.race([look(), delay(PATIENCE, [])]);
}

async function slotsOf(run: Run): Promise<Candidate[]> {
  const { roots } = (await run.context()).fleet;
  // Any host knows the slots, so the first of a few to answer is enough.
  const asked = roots.filter((root) => root.has("app")).slice(0, 3);
  const { slots, live, stage } = await Promise.any(asked.map((root) => root.read().then(() => root.state)));
  return [...slots].map(([slot, { build }]) => {
    const role = slot === live ? "live" : slot === stage ? "staged" : undefined;
    return [slot, [role, build?.revision].filter(Boolean).join(" ")];
  });
}
