import type { Outcome } from "../engine/command/index.ts";
import { nameOf, taskNamed } from "../tasks/file/load.ts";
import { listOf, type NamedTask, type Request, requestOf, usageOf } from "../tasks/request.ts";
import { Runner, type RunSettings } from "../tasks/runner.ts";
import { Stage } from "../tasks/stage.ts";
import type { Definition } from "../tasks/task.ts";
import type { HostSelection } from "../tasks/types.ts";
import { UsageError } from "../util/errors.ts";
import { parseWord } from "../util/word.ts";
import { type Call, type Flags, isReserved } from "./command.ts";
import { columns } from "./help.ts";
import { type Run, sshSettings, varsOf } from "./invocation.ts";
import { durationFlag, FOR_TASKS } from "./options.ts";

const DEFAULT_SSH = { identity: [], client: "auto" as const, connect_timeout: 10_000 };

/** The tasks of one command line. */
export class Tasks {
  readonly #run: Run;
  #runner: Runner | undefined;
  #named: boolean = false;

  constructor(run: Run) {
    this.#run = run;
    run.closers.push(() => this.#close());
  }

  /** `word` is `name:arg,key=value`. */
  async callOf(word: string): Promise<Call> {
    if (word === "") throw new UsageError("task needs a name", { remedy: "For example: slots task:disk-use" });
    this.#named = true;
    return this.#call(requestOf(taskNamed(await this.#run.slotsfile(), parseWord(word).name), word));
  }

  /** As with `ssh` and Fabric, the words are joined and the host's shell reads them. */
  adHoc(words: string[]): Call {
    const line = words.join(" ");
    if (!line.trim()) throw new UsageError("no command follows --", { remedy: "For example: slots -H web1 -- uptime" });
    const definition: Definition = { options: {}, body: (host) => host.run(line), origin: new Error() };
    return this.#call({ name: "the command", definition, args: {}, on: {} }, line);
  }

  async #close(): Promise<void> {
    await this.#runner?.stage.close();
  }

  #call(request: Request, line?: string): Call {
    const verify = async (): Promise<void> => {
      if ((await this.#open()).check(request).length > 0 || line === undefined) return;
      throw new UsageError("there is no host to run on", { remedy: "Name hosts with -H, or in slots.yaml." });
    };
    const run = async (): Promise<Outcome> => {
      const runner = await this.#open();
      const { results, skipped } = await runner.execute(request);
      const mask = (_key: string, value: unknown): unknown =>
        typeof value === "string"
          ? runner.stage.report.masker.mask(value)
          : typeof value === "bigint"
            ? `${value}`
            : value;
      const hosts = Object.entries(results).map(([name, result = null]) => ({ name, result }));
      const what = line === undefined ? { task: request.name } : { command: line };
      return this.#run.flags.json ? { json: JSON.parse(JSON.stringify({ ...what, hosts, skipped }, mask)) } : {};
    };
    const flags = FOR_TASKS.map((option) => option.attributeName());
    return { command: { name: request.name, group: "Tasks", flags, verify }, args: {}, flags: this.#run.flags, run };
  }

  /** One runner serves the chain, unless a command of it has replaced the project's context. */
  async #open(): Promise<Runner> {
    const run = this.#run;
    const project = (await run.findFile()) && (await run.contextForTasks());
    if (this.#runner && this.#runner.stage.ctx === project?.ctx) return this.#runner;
    await this.#close();
    const settings = { ...settingsOf(run.flags), unfit: project?.unfit };
    const { hosts = [], roles = [] } = settings.on ?? {};
    const known = project?.ctx.config.hosts.flatMap((host) => host.roles) ?? [];
    const needed = this.#named || roles.some((role) => !known.includes(role)) || (!project && hosts.length === 0);
    const alone = { options: run.options, ssh: sshSettings(DEFAULT_SSH, run.flags), vars: varsOf(run.flags) };
    const stage = new Stage(project?.ctx ?? alone);
    run.reporters.add(stage.report);
    this.#runner = new Runner(stage, needed ? await run.slotsfile() : undefined, settings);
    return this.#runner;
  }
}

function settingsOf(flags: Flags): RunSettings {
  const list = (name: string, option: string): string[] | undefined => {
    const given = flags[name];
    return Array.isArray(given) ? given.flatMap((text) => listOf(option, text, ",")) : undefined;
  };
  const on: HostSelection = {
    hosts: list("hosts", "-H"),
    roles: list("roles", "-R"),
    exclude: list("excludeHosts", "-x"),
  };
  const timeout = durationFlag(flags, "commandTimeout") || undefined;
  return { on, parallel: flags.parallel === true, warn: flags.warnOnly === true, timeout };
}

function describe({ name, definition: { options } }: NamedTask): object {
  const {
    description = "",
    params = [],
    required = [],
    hosts = [],
    roles = [],
    once = false,
    parallel = null,
  } = options;
  return { name, description, params, required, hosts, roles, once, parallel };
}

/** `-l`. */
export async function listTasks(run: Run): Promise<Outcome> {
  const slotsfile = await run.slotsfile();
  if (!slotsfile) throw new UsageError("there is no slotsfile", { remedy: "See the built-in commands: slots --help" });
  const tasks = [...slotsfile.tasks].map(([name, definition]) => ({ name, definition }));
  const rows = tasks.map((task): [string, string] => [
    (isReserved(task.name) ? "task:" : "") + usageOf(task),
    task.definition.options.description?.trim().split("\n")[0] ?? "",
  ]);
  const text = rows.length > 0 ? `Tasks:\n${columns(rows)}` : "The slotsfile exports no task.";
  return { json: { tasks: tasks.map(describe) }, text, essential: true };
}

/** `-d NAME`, and `NAME --help`. */
export async function displayTask(run: Run, name: string): Promise<Outcome> {
  const slotsfile = await run.slotsfile();
  const task = taskNamed(slotsfile, name);
  const { options, members = [] } = task.definition;
  const { description, hosts = [], roles = [], required = [], once, parallel } = options;
  const pace =
    parallel === true ? "on all hosts at once" : parallel ? `on ${parallel} hosts at once` : "on each host in turn";
  const facts: [string, string][] = [
    ["Needs", required.join(", ")],
    ["Hosts", hosts.join(", ")],
    ["Roles", roles.join(", ")],
    ["Runs", members.map((member) => nameOf(slotsfile, member)).join(", then ") || (once ? "once" : pace)],
  ];
  const lines = facts.flatMap(([label, value]) => (value ? `${label}: ${value}` : []));
  const text = [`Usage: slots [target] ${usageOf(task)}`, description?.trim(), lines.join("\n")]
    .filter(Boolean)
    .join("\n\n");
  return { json: describe(task), text, essential: true };
}
