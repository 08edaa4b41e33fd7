import { minorsIn, type PythonWish, satisfies, wishOfKey } from "../../config/toolchains/python-version.ts";
import type { Host } from "../../host/host.ts";
import { sh } from "../../host/quote.ts";
import { TOOLS, venvDir } from "../../store/paths.ts";
import type { HostRoot } from "../../store/root.ts";
import { FailedError } from "../../util/errors.ts";
import { hostProgram } from "../../util/package.ts";

export interface Interpreter {
  version: string;
  path: string;
  /** Absent for the host's own Python. Otherwise what another host must look for, and the uWSGI that embeds it. */
  chosen?: { wanted: string; uwsgi: string | undefined } | undefined;
}

export interface Search {
  wish: PythonWish;
  /** It must come with a uWSGI. */
  embedded: boolean;
  /** Who must be able to run it. */
  user: string | undefined;
}

export interface Pythons {
  found: Interpreter | undefined;
  /** The version of the host's own Python. */
  own: string | undefined;
  /** Those of the right version that cannot be used: they have no uWSGI, or the app's user cannot reach them. */
  bare: string[];
  closed: string[];
  /** The version to get, if none was found. */
  best: string;
}

/** What the programs of conf/host need. */
const OLDEST = "3.8";

/** The host's own Python if it will do. Otherwise the nearest version that is on the PATH, or that uv or pyenv has. */
export async function findPython(host: Host, root: string, { wish, embedded, user }: Search): Promise<Pythons> {
  const ask = async (script: string): Promise<string[]> =>
    (await host.run(`${hostProgram("shell/python.sh")}\n${script}`, { check: false })).stdout
      .split("\n")
      .filter(Boolean);
  const [own, path = ""] = await ask(`python=$(${ownFinder(embedded)}) && version_of "$python" && echo "$python"`);
  const wanted = wish.range ? nearestFirst(minorsIn(wish.range), own) : [wish.text];
  const best = (wish.from === "app.python" ? wish.text : wanted[0]) ?? wish.text;
  if (own && wish.range && satisfies(own, wish.range))
    return { found: { version: own, path }, own, bare: [], closed: [], best };

  const fitting = (await ask(sh`list_pythons ${`${root}/${TOOLS}`} ${user ?? ""} ${wanted}`))
    .map((line) => line.split("\t"))
    .map(([version = "", path = "", uwsgi = "", access]) => ({ version, path, uwsgi, open: access === "open" }))
    .filter(({ version }) => satisfies(version, wish.range) && satisfies(version, `>=${OLDEST}`));
  const usable = fitting.filter(({ open, uwsgi }) => open && (uwsgi || !embedded));
  const one = usable.find(({ version }) => version === wish.text) ?? usable[0];
  const chosen = one && {
    wanted: wish.range ? minorOf(one.version) : wish.text,
    uwsgi: embedded ? one.uwsgi : undefined,
  };
  const paths = (open: boolean): string[] => fitting.filter((each) => each.open === open).map((each) => each.path);
  return { found: one && { ...one, chosen }, own, bare: paths(true), closed: paths(false), best };
}

/** The version of the Python of a slot's virtualenv, if it has one and `app.python` asks for another. */
export async function unwantedPython(root: HostRoot, slot: string, wanted: string): Promise<string | undefined> {
  const { range } = wishOfKey(wanted);
  const python = `${venvDir(slot)}/bin/python`;
  const script = sh`version_of ${python} || exit 0; [ "$(realpath ${python})" != "$(realpath ${wanted})" ] || echo same`;
  const [version, same] = (await root.run(`${hostProgram("shell/python.sh")}\n${script}`)).stdout.split("\n");
  return version && !(range ? satisfies(version, range) : same) ? version : undefined;
}

/** The function of conf/host/shell/python.sh that gives the host's own Python. */
export function ownFinder(embedded: boolean): string {
  return embedded ? "embedded_python" : "system_python";
}

export function isTooOld({ range }: PythonWish, best: string): boolean {
  return range !== "" && satisfies(best, `<${OLDEST}`);
}

export function lackOfPython(host: string, { wish, embedded, user }: Search, pythons: Pythons): FailedError {
  const { own, bare, closed, best } = pythons;
  const asks = `${wish.from} asks for Python ${wish.text}`;
  const fail = (cause: string, byHand: string): FailedError =>
    new FailedError(`${asks}, ${cause}`, { host, remedy: `Run slots provision, or ${byHand}` });
  const server = (python: string): string => `put a uWSGI beside it: ${python} -m pip install uwsgi`;
  if (isTooOld(wish, best))
    return new FailedError(`${asks}, and slots needs ${OLDEST} or later`, { host, remedy: "Name a later one." });
  if (bare[0]) return fail(`but ${bare[0]} has no uWSGI that is built for it`, server(bare[0]));
  if (closed[0]) return fail(`but app.user ${user} may not run ${closed[0]}`, "install one outside a private folder.");
  if (!wish.range)
    return new FailedError(`${asks}, which does not run`, { host, remedy: "Install it, or name another." });
  const get = `get it with: uv python install ${best}`;
  return fail(
    `which this host lacks${own ? `; its own is ${own}` : ""}`,
    embedded ? `${get}, and ${server(`python${minorOf(best)}`)}` : get,
  );
}

function minorOf(version: string): string {
  return version.split(".").slice(0, 2).join(".");
}

/** The host's version and later ones come first, since a project is likeliest to have been tried on those near it. */
function nearestFirst(minors: string[], own: string = "3.11"): string[] {
  const isLater = (minor: string): boolean => satisfies(minor, `>=${minorOf(own)}`);
  return [...minors.filter(isLater), ...minors.filter((minor) => !isLater(minor)).reverse()];
}
