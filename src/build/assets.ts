import { posix } from "node:path";
import { publishSite } from "../apps/static/publish.ts";
import { publishedFolder } from "../config/web.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { appDir, STATIC, sharedLinks, slotDir, staticDir } from "../store/paths.ts";
import type { Instance } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";

/** Why conf/host/shell/static.sh leaves a path out, and what the user can do. */
const REASONS = {
  dangling: ["which does not exist", "Remove the link, or add the build step that makes what it leads to."],
  loop: ["which holds the link itself", "Remove the link."],
  outside: ["which is outside the build", "To publish it, copy it in a build step."],
  hidden: ["which is a hidden file", "To publish it, copy it in a build step."],
  unreadable: ["which the app may not read", "To publish it, let app.user read it."],
} as const;

interface Omission {
  why: keyof typeof REASONS | "missing";
  path: string;
  /** Where it leads, if it is a link. */
  to: string;
}

const MOST_NAMED = 5;

/** Copies `static.from` or `app.static` to the build's folder under assets, and turns links into copies. Gives warnings. */
export async function collectStatic(at: Instance): Promise<string[]> {
  const { config, root, build } = at;
  const isSite = config.app.static !== undefined;
  if (config.static === undefined && !isSite) return [];
  const [key, from] = [isSite ? "app.static" : "static.from", publishedFolder(config)];
  const omissions = await copyAsApp(at, from);
  if (omissions.some(({ why }) => why === "missing")) {
    throw new FailedError(`${key} names ${from}, but build ${build.name} has no such folder`, {
      remedy: `Add the build step that makes it, such as ${isSite ? "npm run build" : "collectstatic"}, or correct ${key}.`,
    });
  }
  const short = (path: string): string => path.replace(`${root.path}/`, "").replace(`${appDir(build.name)}/`, "");
  const found = omissions.flatMap(({ why, path, to }) => {
    if (why === "missing") return [];
    const [clause, remedy] = REASONS[why];
    const cause = to ? `${short(path)} is a link to ${short(to)}, ${clause}` : `the app may not read ${short(path)}`;
    // A page would miss a file of static.from that is not there. What a step left in SLOTS_STATIC_DIR only warns.
    const fatal = (why === "dangling" || why === "loop") && path.startsWith(`${root.path}/builds/`);
    return [{ cause, remedy, fatal }];
  });
  const [fault, ...others] = found.filter(({ fatal }) => fatal);
  if (fault) {
    const detail = atMost(others.map(({ cause }) => cause)).join("\n") || undefined;
    throw new FailedError(`the static files cannot be collected: ${fault.cause}`, { detail, remedy: fault.remedy });
  }
  await root.run((isSite ? "" : markWhiteNoise(build)) + stamp(build), { signal: at.signal });
  const leftOut = atMost(found.map(({ cause, remedy }) => `Left out of the static files: ${cause}. ${remedy}`));
  return [...leftOut, ...(isSite ? await publishSite(at) : [])];
}

/** WhiteNoise lets any origin read static files, which fonts and modules on a CDN rely on. nginx then does so too. */
function markWhiteNoise({ name }: Build): string {
  const mark = `${staticDir(name)}/.slots-cors`;
  return sh`says() { grep -rqsE --include='*.py' --exclude-dir=node_modules "^[^#]*($1)" ${appDir(name)}/; }
    rm -rf ${mark}
    if says 'WhiteNoiseMiddleware|WhiteNoise[(]' && ! says '(ALLOW_ALL_ORIGINS|allow_all_origins) *= *False'; then : >${mark}; fi\n`;
}

/**
 * nginx makes a file's ETag of its size and its time, to the second. A changed page often keeps its size, so each
 * build's files get a time that no other build's have. It is the same on every host, unless builds share a second.
 */
function stamp({ name, created }: Build): string {
  return sh`time=${Math.floor(Date.parse(created) / 1000)}
    for other in ${STATIC}/*/; do
      [ "$other" = ${staticDir(name)}/ ] || taken=$(stat -c %Y "$other") || continue
      [ "\${taken:-0}" -lt "$time" ] || time=$((taken + 1))
    done
    find ${staticDir(name)}/ -exec touch -chd "@$time" {} +`;
}

async function copyAsApp({ config, root, build, signal }: Instance, from: string | undefined): Promise<Omission[]> {
  const [folder, target] = [slotDir(build.name), staticDir(build.name)];
  const source = from ? posix.join(folder, "app", from) : "";
  const shared = sharedLinks(config).filter(({ path }) =>
    `${folder}/app/${path}`.startsWith(source.replace(/\/?$/, "/")),
  );
  const places = [`${folder}/app`, `${folder}/repo`, `${folder}/venv`, ...shared.map(({ kept }) => kept)];
  const user = root.login.uid === 0 ? build.app.user : undefined;
  const asApp = user
    ? sh`group=$(id -g ${user}); chown -hR ${user}:"$group" ${target}; setpriv --reuid ${user} --regid "$group" --init-groups `
    : "";
  const copy = sh`sh -c ${hostProgram("shell/static.sh")} static.sh ${target} ${source} ${places}`;
  const { stdout } = await root.run(asApp + copy, { signal });
  const omissions = [...stdout.matchAll(/([^\0]*)\0([^\0]*)\0([^\0]*)\0/g)];
  return omissions.map(([, why, path = "", to = ""]) => ({ why: why as Omission["why"], path, to }));
}

function atMost(lines: string[]): string[] {
  const more = lines.length - MOST_NAMED;
  return more > 0 ? [...lines.slice(0, MOST_NAMED), `And ${more} more among the static files.`] : lines;
}
