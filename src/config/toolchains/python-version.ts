import { posix } from "node:path";
import { type ProjectFiles, tomlIn, upFrom } from "./files.ts";
import { pyprojectIn, uvWorkspace } from "./python.ts";

/** The Python that a project asks for. */
export interface PythonWish {
  /** As a person would say it: "3.13", ">=3.12", or a path. */
  text: string;
  /** The file or the key that asks. */
  from: string;
  /** The versions that will do, as a range. Empty for a path. */
  range: string;
  /** It names a kind of Python that is never chosen by version. */
  kind?: string | undefined;
}

const NEWEST_MINOR = 30;
const PINNED =
  /^\s*["']?(?:(?:\/\S*\/)?(?:c?python|(pypy))[-@ ]?|v)?(([23]\.\d+)(?:\.\d+)?)(?!\d)((?:(?:a|b|rc)\d+)?(?:t\b|\+freethreaded))?/im;

export function detectPython(files: ProjectFiles, app: string = "."): PythonWish | undefined {
  // A patch release in these files is the developer's own, and a host's gets security fixes.
  const pinned = (from: string, text: string): PythonWish | undefined => {
    const [, pypy, version, minor, freeThreaded] = PINNED.exec(text) ?? [];
    const kind = pypy ? "PyPy" : freeThreaded && "a free-threaded Python";
    if (version) return { text: version, from, range: `==${minor}.*`, kind };
    // uv takes a range there too.
    const range = /^\s*["']?(?:c?python)?([<>~=!][^"'#\n]*)/im.exec(text)?.[1]?.trim();
    return range && minorsIn(range).length > 0 ? { text: range, from, range } : undefined;
  };
  const inFile = (folder: string, name: string): PythonWish | undefined =>
    pinned(posix.join(folder, name), files.read(posix.join(folder, name)));
  const ranged = (folder: string): PythonWish | undefined => {
    const { project, tool } = pyprojectIn(files, folder);
    const range = project?.["requires-python"] ?? tool?.poetry?.dependencies?.python;
    const usable = typeof range === "string" && minorsIn(range).length > 0;
    return usable ? { text: range.trim(), from: posix.join(folder, "pyproject.toml"), range } : undefined;
  };
  const { requires } = tomlIn<{ requires: Record<string, unknown> }>(files, app, "Pipfile");
  return [
    inFile(app, ".python-version"),
    inFile(app, "runtime.txt"),
    ...upFrom(app).map((folder) => inFile(folder, ".python-version")),
    pinned(posix.join(app, "Pipfile"), String(requires?.python_full_version ?? requires?.python_version)),
    bothOf(ranged(app), ranged(uvWorkspace(files, app))),
  ].find(Boolean);
}

/** A workspace's lock holds only for the versions that all its members accept. */
function bothOf(own: PythonWish | undefined, top: PythonWish | undefined): PythonWish | undefined {
  if (!own || !top || own.range === top.range) return own ?? top;
  const range = `${own.range},${top.range}`;
  return { text: range, from: `${own.from} with ${top.from}`, range };
}

export function wishOfKey(python: string): PythonWish {
  const range = python.startsWith("/") ? "" : `==${python}.*`;
  return { text: python, from: "app.python", range };
}

/** The minor versions that have a release in the range, the oldest first. */
export function minorsIn(range: string): string[] {
  const patches = Array.from({ length: 40 }, (_, patch) => patch);
  const named = range.match(/\b3\.\d+/g)?.map((minor) => Number(minor.slice(2))) ?? [];
  const minors = new Set([...Array.from({ length: NEWEST_MINOR + 1 }, (_, minor) => minor), ...named]);
  return [...minors]
    .map((minor) => `3.${minor}`)
    .filter((minor) => patches.some((patch) => satisfies(`${minor}.${patch}`, range)));
}

/** Takes the ranges of PEP 440, and Poetry's ^, ~ and ||. One that cannot be read accepts nothing. */
export function satisfies(version: string, range: string): boolean {
  const own = version.split(".").map(Number);
  return range.split(/\|\|?/).some((alternative) => {
    const clauses = alternative.replace(/([<>=!~^])\s+/g, "$1").split(/[\s,]+/);
    return clauses.filter(Boolean).every((clause) => meets(own, clause));
  });
}

function meets(own: number[], clause: string): boolean {
  const [, sign = "", digits, wild] =
    /^(===?|!=|~=|[<>]=?|[~^=])?v?(\d+(?:\.\d+)*)(\.\*)?(?:\.?[a-z]+\d*)?$/.exec(clause) ?? [];
  if (digits === undefined) return clause === "*";
  const other = digits.split(".").map(Number);
  const order = [0, 1, 2].map((at) => (own[at] ?? 0) - (other[at] ?? 0)).find(Boolean) ?? 0;
  const shares = (count: number): boolean => other.slice(0, count).every((part, at) => own[at] === part);
  // Those who write ==3.12 mean any 3.12.
  const same = wild || other.length < 3 ? shares(other.length) : order === 0;
  const verdicts: Record<string, boolean> = {
    "!=": wild ? !same : order !== 0,
    "<": order < 0,
    "<=": order <= 0,
    ">": order > 0,
    ">=": order >= 0,
    "~=": order >= 0 && shares(other.length - 1),
    "~": order >= 0 && shares(2),
    "^": order >= 0 && shares(1),
  };
  return verdicts[sign] ?? same;
}
