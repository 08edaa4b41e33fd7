import { dirname } from "node:path";
import type { HookPlace } from "../engine/hooks.ts";
import { inPool } from "../host/pool.ts";
import type { TaskEvent } from "../report/events.ts";
import { ConnectionError, FailedError, UsageError } from "../util/errors.ts";
import { blame } from "./blame.ts";
import { nameOf, type Slotsfile } from "./file/load.ts";
import { taskHost } from "./host/task-host.ts";
import { argsFor, checkArgs, type Request } from "./request.ts";
import { hostNamed, type Member, names, type Roster, type Selected, selectHosts } from "./select.ts";
import { HERE, type Stage } from "./stage.ts";
import type { Definition } from "./task.ts";
import { toolsFor } from "./tools.ts";
import type { HostSelection } from "./types.ts";
import { DryRunEnd, Visit } from "./visit.ts";
import { type BuiltIns, builtInsOf } from "./workflows.ts";

/** What the command line, the library or a hook says of all its tasks. */
export interface RunSettings {
  on?: HostSelection | undefined;
  parallel?: boolean | undefined;
  warn?: boolean | undefined;
  /** Milliseconds for each command on a host. */
  timeout?: number | undefined;
  hook?: HookPlace | undefined;
  /** Why the built-in commands cannot be used on this project. */
  unfit?: unknown;
}

export interface Ran {
  /** What the task returned, by host. */
  results: Record<string, unknown>;
  /** The hosts that could not be reached, under `skipBadHosts`. */
  skipped: string[];
}

/** Runs the tasks of one command line, one library call or one hook. */
export class Runner {
  readonly stage: Stage;
  readonly slotsfile: Slotsfile | undefined;
  readonly settings: RunSettings;
  readonly builtIns: BuiltIns;
  /** What local paths are relative to. */
  readonly folder: string;
  /** A command has run, or a file has been written. */
  touched: boolean = false;
  readonly #roster: Roster;
  readonly #once: Map<Definition, Map<string, Promise<Ran>>> = new Map();

  constructor(stage: Stage, slotsfile: Slotsfile | undefined, settings: RunSettings) {
    this.stage = stage;
    this.slotsfile = slotsfile;
    this.settings = settings;
    this.builtIns = builtInsOf(stage, settings);
    this.folder = slotsfile ? dirname(slotsfile.file) : stage.folder;
    const lists = { known: stage.ctx?.config.hosts ?? [], roles: slotsfile?.roles ?? {} };
    const own = (): Member[] => [...new Set(slotsfile?.hosts)].map((text) => hostNamed(text, lists));
    this.#roster = {
      ...lists,
      usual: settings.hook ? [settings.hook.member ?? HERE] : stage.ctx ? lists.known : own(),
    };
  }

  locate(error: unknown): string | undefined {
    return this.slotsfile?.locate(error);
  }

  nameOf(definition: Definition): string {
    return nameOf(this.slotsfile, definition);
  }

  /** In a hook, what a task has to say is output of that step, like a shell command's. */
  say(event: TaskEvent): void {
    if (!this.settings.hook) this.stage.report.emit(event);
    else if ("text" in event) this.stage.report.emit({ type: "output", text: event.text, host: event.host });
  }

  /** Throws what `execute` would throw before it ran anything. Gives the hosts. */
  check(request: Request): Member[] {
    checkArgs(request);
    const members = this.#membersOf(request);
    return members ? members.flatMap((member) => this.check(member)) : this.#select(request).hosts;
  }

  /** `above` are the tasks that led to this call. */
  async execute(request: Request, above: readonly Definition[] = []): Promise<Ran> {
    const { name, definition, args } = request;
    this.check(request);
    const members = this.#membersOf(request);
    if (members) {
      const skipped = new Set<string>();
      for (const member of members) for (const host of (await this.execute(member, above)).skipped) skipped.add(host);
      return { results: {}, skipped: [...skipped] };
    }
    if (above.length > 50 || (definition.options.once && above.includes(definition)))
      throw new FailedError(`the task ${name} calls itself without end`);
    if (!definition.options.once) return this.#onHosts(request, above);
    const runs = this.#once.get(definition) ?? new Map<string, Promise<Ran>>();
    const key = JSON.stringify(definition.options.params?.map((param) => args[param]) ?? []);
    const ran = runs.get(key) ?? this.#onHosts(request, above);
    this.#once.set(definition, runs.set(key, ran));
    return ran;
  }

  #membersOf({ definition: { members }, args, on }: Request): Request[] | undefined {
    return members?.map((one) => ({ name: this.nameOf(one), definition: one, args: argsFor(one, args), on }));
  }

  #select({ name, definition, on }: Request): Selected {
    return selectHosts(name, { call: on, task: definition.options, line: this.settings.on ?? {} }, this.#roster);
  }

  async #onHosts(request: Request, above: readonly Definition[]): Promise<Ran> {
    const { report, options } = this.stage;
    const { hosts, warnings } = this.#select(request);
    const { once, parallel = this.settings.parallel } = request.definition.options;
    for (const text of warnings) report.warn(text);
    const all = hosts.map(({ name }) => name);
    this.say({ type: "task", name: request.name, target: this.stage.ctx?.config.target, hosts: all });
    if (hosts.length === 0)
      return { results: { local: await this.#visit(request, undefined, [], above) }, skipped: [] };

    const results = new Map<string, unknown>();
    const skipped: string[] = [];
    const limit = once || !parallel ? 1 : parallel === true ? (options.poolSize ?? hosts.length) : parallel;
    await inPool(hosts, limit, async (member) => {
      if (once && results.size > 0) return;
      if (options.skipBadHosts && !(await this.#answers(member))) return void skipped.push(member.name);
      results.set(member.name, await this.#visit(request, member, once ? [member.name] : all, above));
    });
    if (results.size === 0) throw new ConnectionError(`no host of ${request.name} can be reached`);
    const ordered = all.filter((name) => results.has(name)).map((name) => [name, results.get(name)]);
    return { results: Object.fromEntries(ordered), skipped };
  }

  /** Only a host on which nothing has run yet is skipped. One that is lost halfway has failed. */
  async #answers(member: Member): Promise<boolean> {
    try {
      await this.stage.connection(member).call(":");
      return true;
    } catch (error) {
      if (!(error instanceof ConnectionError)) throw error;
      this.stage.report.warn(`Skipped: ${error.message}`, member.name);
      return false;
    }
  }

  async #visit(
    { name, definition, args, on }: Request,
    member: Member | undefined,
    hosts: string[],
    above: readonly Definition[],
  ): Promise<unknown> {
    const visit = new Visit(this);
    const { hook } = this.settings;
    const tools = toolsFor(visit, hosts, [...above, definition]);
    const scope = hook && !names(on) && !names(definition.options) ? hook.scope : {};
    const noHost = (): never => {
      const remedy = "Name hosts with -H, in the task's options, or in slots.yaml.";
      throw new UsageError(`${name} has no host to run on`, { remedy });
    };
    const { name: known, roles } = member ?? HERE;
    const host = taskHost({ visit, tools, name: known, roles, member: () => member ?? noHost(), ...scope });
    try {
      const value = await visit.run(() => definition.body(host, { ...args }, tools));
      // In a dry run the value may hold results that are not there.
      return visit.dryRun && above.length === 0 ? undefined : value;
    } catch (error) {
      if (!(error instanceof DryRunEnd)) throw blame(error, this.locate(error) ?? this.locate(definition.origin));
      // The task that called this one would go on from a result that is not there.
      if (above.length > 0) throw error;
      return void this.stage.report.note(error.message, member?.name);
    }
  }
}
