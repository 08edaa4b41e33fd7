import { posix } from "node:path";
import { configuredKind } from "../../apps/index.ts";
import { LANGUAGES, type Language, type ToolchainName } from "../../config/schema/toolchain.ts";
import { has } from "../../config/toolchains/files.ts";
import type { Found } from "../../config/toolchains/found.ts";
import { bundlerToolchain, detectToolchains, goToolchain } from "../../config/toolchains/index.ts";
import { frontEndIn, nodeToolchain, packageIn } from "../../config/toolchains/node.ts";
import { pythonToolchains } from "../../config/toolchains/python.ts";
import { UsageError } from "../../util/errors.ts";
import { languagesIn, programOf, stepsInstall, stepsOf } from "./own-steps.ts";
import type { Project } from "./toolchain.ts";

type Given = Pick<Project, "config" | "source">;

export interface Choice {
  /** In the order of a build. */
  chosen: Found[];
  /** What the files call for, and is not done because an earlier release did not do it either. */
  warnings: string[];
}

const ORDER: Language[] = ["python", "ruby", "node", "go"];
const languageOf = ({ name }: Found): Language => LANGUAGES[name];

/** The toolchains that `app.toolchain` names, and those that the files call for where the user has no way of their own. */
export function choose(given: Given): Choice {
  const { toolchain } = given.config.app;
  if (toolchain === "none") return { chosen: [], warnings: [] };
  const named = [toolchain ?? []].flat().map((name) => locate(given, name));
  const implied = Array.isArray(toolchain) ? { chosen: [], warnings: [] } : imply(given, named);
  const chosen = [...named, ...implied.chosen];
  return { ...implied, chosen: ORDER.flatMap((language) => chosen.filter((one) => languageOf(one) === language)) };
}

function imply(given: Given, named: Found[]): Choice {
  const { config, source } = given;
  const { files, app } = source;
  const detected = detectToolchains(files, app).filter((one) => !named.map(languageOf).includes(languageOf(one)));
  const usesPip = config.app.requirements !== undefined || has(files, app, "requirements.txt");
  const isPip = usesPip && !named.map(languageOf).includes("python");
  const used = languagesUsed(given, [...named, ...detected]);
  const others = detected
    .map((one) => (languageOf(one) === "node" && runs(given, "node") && nodeToolchain(files, app)) || one)
    .filter((one) => !(isPip && languageOf(one) === "python") && !isProvided(given, one));
  const needed = others.filter((one) => used.includes(languageOf(one)));
  const frontEnd = others.find((one) => languageOf(one) === "node" && !needed.includes(one));
  const chosen = [...(isPip ? [locate(given, "pip")] : []), ...needed];
  const warnings = detected
    .filter(
      (one) => isPip && languageOf(one) === "python" && one.name !== "pip" && one.lock && !config.app.requirements,
    )
    .map(
      ({ name, lock }) =>
        `pip installs requirements.txt, and ${lock} is not used. To use it, set app.toolchain: ${name}`,
    );
  if (!frontEnd) return { chosen, warnings };
  if (named.length > 0 || needed.length > 0) return { chosen: [...chosen, frontEnd], warnings };
  // This app was built without its front end before there were toolchains, and may well have the result in its source.
  if (packageIn(files, frontEnd.folder).scripts?.build) {
    const names = [...chosen, frontEnd].map(({ name }) => name).join(", ");
    const manifest = posix.join(frontEnd.folder, "package.json");
    warnings.push(`The build script of ${manifest} is not run. To run it, set app.toolchain: [${names}]`);
  }
  return { chosen, warnings };
}

function runs({ config }: Given, language: Language): boolean {
  return languagesIn([config.app.command ?? ""]).includes(language);
}

/** A manifest may be there for a linter or the manual. Where no line shows the app's language, it is the first found. */
function languagesUsed(given: Given, found: Found[]): Language[] {
  const { app } = given.config;
  const isWsgi = configuredKind(given.config).python === "embedded";
  const served = isWsgi ? ["python" as const] : languagesIn([app.command ?? ""]);
  const isBinary = /^(\.\/|bin\/)/.test(programOf(app.command ?? ""));
  const likeliest: Language = app.command ? (isBinary ? "go" : "python") : "node";
  const languages = found.map(languageOf);
  const guessed = languages.includes(likeliest) ? [likeliest] : languages.slice(0, 1);
  const lines = [...stepsOf(given), ...Object.values(app.background).map(({ command }) => command)];
  return [...(served.length > 0 ? served : guessed), ...languagesIn(lines)];
}

/** The user's steps install it, the source brings it along, or the settings ask for the system's packages. */
function isProvided(given: Given, found: Found): boolean {
  const { config, source } = given;
  const holds = (folder: string): boolean =>
    source.files.paths.some((path) => path.startsWith(posix.join(found.top, folder)));
  const program = programOf(config.app.command ?? "");
  const brought = {
    python: config.app.system_packages === true && !found.lock,
    node: holds("node_modules/"),
    ruby: holds("vendor/bundle/"),
    go:
      program === "go" ||
      (has(source.files, source.app, program) && source.files.read(posix.join(source.app, program)) === ""),
  };
  return brought[languageOf(found)] || stepsInstall(given, languageOf(found));
}

const MANIFEST: Record<Language, string> = {
  python: "pyproject.toml",
  node: "package.json",
  ruby: "Gemfile",
  go: "go.mod",
};

function locate(given: Given, name: ToolchainName): Found {
  const found = LANGUAGES[name] === "python" ? locatePython(given, name) : locateOther(given, name);
  if (found) return found;
  const manifest = name === "pip" ? "requirements.txt" : name === "pipenv" ? "Pipfile" : MANIFEST[LANGUAGES[name]];
  throw new UsageError(`app.toolchain names ${name}, but the source has no ${posix.join(given.source.app, manifest)}`, {
    remedy: "Check source.path, exclude and .gitignore, or set app.toolchain: none",
  });
}

function locatePython({ config, source: { files, app } }: Given, name: ToolchainName): Found | undefined {
  const at = (one: ToolchainName): Found => ({ name: one, folder: app, top: app, lock: undefined });
  const { requirements } = config.app;
  if (requirements && name !== "pip")
    throw new UsageError(`app.requirements is for pip, but app.toolchain names ${name}`);
  if (requirements) return at("pip");
  const all = pythonToolchains(files, app);
  const found = all.find((one) => one.name === name);
  if (found || name === "pipenv" || !has(files, app, "pyproject.toml")) return found;
  refuseOtherLock(name, all);
  return at(name === "pip" ? "pyproject" : name);
}

function locateOther({ source: { files, app } }: Given, name: ToolchainName): Found | undefined {
  if (name === "bundler") return bundlerToolchain(files, app);
  if (name !== "npm" && name !== "pnpm" && name !== "yarn") return goToolchain(files, app);
  const detected = detectToolchains(files, app).find((one) => languageOf(one) === "node");
  const folder = detected?.folder ?? (has(files, app, "package.json") ? app : frontEndIn(files, app)) ?? app;
  const found = nodeToolchain(files, folder, name);
  if (found && !found.lock && detected) refuseOtherLock(name, [detected]);
  return found;
}

/** A tool without its own lock would choose other versions than those that the project has locked. */
function refuseOtherLock(name: ToolchainName, found: Found[]): void {
  const other = found.find((one) => one.lock && one.name !== "pip");
  if (!other) return;
  throw new UsageError(`app.toolchain names ${name}, which would ignore ${other.lock}`, {
    remedy: `Set app.toolchain: ${other.name}, or replace that lock.`,
  });
}
