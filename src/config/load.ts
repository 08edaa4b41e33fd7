import { dirname, resolve } from "node:path";
import { UsageError } from "../util/errors.ts";
import { didYouMean } from "../util/suggest.ts";
import { assemble } from "./assemble.ts";
import { behindEdge } from "./edge.ts";
import { type Candidate, candidatesOf, checkEntries, checkFleet, completeHosts, writtenHost } from "./hosts.ts";
import { type ConfigProblem, keyName, problemsError, type Report, shown } from "./problems.ts";
import { checkRules } from "./rules.ts";
import { fields, type Settings } from "./schema/index.ts";
import { readText, shownPath } from "./text.ts";
import { child, entriesOf, isNull, type Mapping, merge, nearest, type Yaml } from "./tree.ts";
import type { Config, HostEntry, ListedHost } from "./types.ts";
import { validate } from "./validate.ts";
import { parseYaml } from "./yaml.ts";

export const MINIMAL_FILE = "name: shop\napp:\n  wsgi: shop.wsgi:application   # or command: node server.js";
const MOST_TARGETS = 200;
const MOST_PROBLEMS = 200;

export interface ResolveOptions {
  /** `any` is for tasks and for listing: no host need have the role app or proxy. `none` also reads no list. */
  hosts?: "fleet" | "any" | "none" | undefined;
}

export interface ConfigFile {
  file: string;
  targets: string[];
  /** Applies a target, and reads its host lists. */
  resolve(target?: string, options?: ResolveOptions): Promise<Config>;
}

/** Reads the hosts of an entry that is a list. `where` is the entry's place in slots.yaml. */
export type ListHosts = (entry: HostEntry, folder: string, where: string) => Promise<ListedHost[]>;

/** The top level, or the top level with one target applied. */
interface View {
  target: string | undefined;
  tree: Mapping;
  settings: Partial<Settings>;
  /** Values that are wrong wherever they are used. */
  wrong: ConfigProblem[];
  /** What is absent or does not fit together. At the top level, every target may yet mend it. */
  unfit: ConfigProblem[];
}

/** Checks the whole file, every target included. It reads no other file and resolves no secret. */
export function readConfigFile(
  path: string,
  options: { reserved?: readonly string[]; listHosts?: ListHosts } = {},
): ConfigFile {
  const file = resolve(path);
  const { tree, problems } = parseYaml(readText(file, "the configuration"), file);
  if (tree.kind !== "map") {
    const message = `${shownPath(file)}:1: ${isNull(tree) ? "the file is empty" : 'expected "key: value" lines'}`;
    throw new UsageError(message, { detail: MINIMAL_FILE, remedy: "These lines are all that a project needs." });
  }
  const base: Mapping = { ...tree, entries: new Map(entriesOf(tree).filter(([key]) => key !== "targets")) };
  const top = viewOf(file, undefined, base, [...Object.keys(fields), ...base.entries.keys()], {});
  const early = [...problems, ...top.wrong, ...top.unfit];
  // Each target would repeat them.
  if (early.length > MOST_PROBLEMS) throw problemsError(file, early);
  const views = targetsOf(tree, options.reserved ?? [], problems).map(([target, over]) => {
    const kept = Object.entries(top.settings).filter(([key]) => !over.entries.has(key));
    const keys = [...Object.keys(fields).filter((key) => !(key in top.settings)), ...over.entries.keys()];
    return viewOf(file, target, merge(base, over), keys, Object.fromEntries(kept));
  });
  const all = [...problems, ...top.wrong, ...(views.length > 0 ? targetProblems(top, views) : top.unfit)];
  if (all.length > 0) throw problemsError(file, all);
  const targets = views.flatMap(({ target }) => target ?? []);
  return {
    file,
    targets,
    resolve: async (target, { hosts = "fleet" } = {}) => {
      const view = [top, ...views].find((each) => each.target === target);
      if (view) return resolveView(file, view, hosts, targets, options.listHosts);
      const known = targets.length > 0 ? `Its targets are ${targets.join(", ")}.` : "It has no targets.";
      const remedy = didYouMean(target ?? "", targets) ?? known;
      throw new UsageError(`${shownPath(file)} has no target ${shown(target ?? "")}`, { remedy });
    },
  };
}

function viewOf(file: string, target: View["target"], tree: Mapping, keys: string[], kept: Partial<Settings>): View {
  const wrong: ConfigProblem[] = [];
  const unfit: ConfigProblem[] = [];
  const report = reporter(tree, unfit);
  const fresh = validate(tree, new Set(keys), file, { wrong: reporter(tree, wrong), missing: report });
  const settings = { ...kept, ...fresh };
  checkRules(settings, tree, report);
  const { hosts = [], name = "", root } = settings;
  checkEntries(hosts, reporter(tree, wrong));
  const written = hosts.flatMap((entry, index) => candidatesOf(entry, index, writtenHost(entry)));
  completeHosts(written, { name, root, folder: dirname(file) }, report);
  if (hosts.length > 0 && written.length === hosts.length) checkFleet(written, report);
  return { target, tree, settings, wrong, unfit };
}

function reporter(tree: Yaml, problems: ConfigProblem[]): Report {
  return (path, message) => {
    problems.push({ line: nearest(tree, path).tree.line, key: keyName(path), message });
  };
}

/** A problem that a target only inherits is given once, as the top level's. */
function targetProblems(top: View, views: View[]): ConfigProblem[] {
  const identity = ({ key, message }: ConfigProblem): string => `${key} ${message}`;
  const wrong = new Set(top.wrong.map((problem) => `${problem.line} ${identity(problem)}`));
  const unfit = new Map(top.unfit.map((problem) => [identity(problem), problem]));
  return views.flatMap((view) => {
    const own = (problem: ConfigProblem): ConfigProblem => ({
      ...problem,
      key: `targets.${view.target}.${problem.key}`,
    });
    const inherited = (problem: ConfigProblem): ConfigProblem | undefined => {
      const same = unfit.get(identity(problem));
      return same?.line === problem.line || problem.line === view.tree.line ? same : undefined;
    };
    return [
      ...view.wrong.filter((problem) => !wrong.has(`${problem.line} ${identity(problem)}`)).map(own),
      ...view.unfit.map((problem) => inherited(problem) ?? own(problem)),
    ];
  });
}

function targetsOf(tree: Mapping, reserved: readonly string[], problems: ConfigProblem[]): [string, Mapping][] {
  const report = reporter(tree, problems);
  const fold = (name: string): string => name.toLowerCase().replaceAll("_", "-");
  const targets = child(tree, "targets");
  const entries = entriesOf(targets);
  if (targets && targets.kind !== "map" && !isNull(targets)) report(["targets"], "must be a map of names to settings");
  if (entries.length > MOST_TARGETS) report(["targets"], `there are more than the limit of ${MOST_TARGETS}`);
  return entries.slice(0, MOST_TARGETS).map(([name, over]) => {
    const at = ["targets", name];
    if (!/^\w[\w.-]*$/.test(name)) report(at, "a target's name has letters, digits and . _ - only");
    if (reserved.map(fold).includes(fold(name))) report(at, "a target may not be named like a command");
    if (over.kind !== "map" && !isNull(over)) report(at, "must be a map of the settings that differ");
    return [name, { kind: "map", line: over.line, entries: new Map(entriesOf(over)) }];
  });
}

async function resolveView(
  file: string,
  view: View,
  need: ResolveOptions["hosts"],
  targets: string[],
  listHosts: ListHosts | undefined,
): Promise<Config> {
  if (view.unfit.length > 0) {
    const error = problemsError(file, view.unfit);
    error.remedy = `The top level is not complete by itself. Name a target: ${targets.join(", ")}.`;
    throw error;
  }
  const settings = behindEdge(structuredClone(view.settings) as Settings, view.tree);
  const config = assemble(settings, file, view.target);
  const lists = await Promise.all(
    config.hostEntries.map(async (entry, index): Promise<Candidate[]> => {
      if (entry.host || need === "none") return candidatesOf(entry, index, writtenHost(entry));
      if (!listHosts) throw new Error("host lists are read through inventory/load.ts");
      const where = `${shownPath(file)}:${nearest(view.tree, ["hosts", index]).tree.line}: hosts[${index}]`;
      return candidatesOf(entry, index, await listHosts(entry, config.folder, where));
    }),
  );
  const problems: ConfigProblem[] = [];
  const report = reporter(view.tree, problems);
  const hosts = completeHosts(lists.flat(), { name: config.name, root: settings.root, folder: config.folder }, report);
  if (need === "fleet") checkFleet(lists.flat(), report);
  if (problems.length > 0) throw problemsError(file, problems);
  return { ...config, hosts, targets };
}
