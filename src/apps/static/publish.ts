import { basename, posix } from "node:path";
import { sh } from "../../host/quote.ts";
import { staticDir } from "../../store/paths.ts";
import type { Instance } from "../../store/root.ts";
import { FailedError } from "../../util/errors.ts";
import { some } from "../../util/names.ts";
import { candidatesFor, FALLBACK, SITE_MARK } from "./lookup.ts";

/** What a source holds beside its pages. */
const PROJECT_FILES = ["slots.yaml", "slots.yml", "node_modules"];

/** Makes the collected files of a build a site. Gives warnings. */
export async function publishSite(at: Instance): Promise<string[]> {
  const { config, root, build } = at;
  const { static: from, fallback } = config.app;
  const ownFiles = from === "." ? [...PROJECT_FILES, basename(config.file)] : [];
  const { stdout } = await root.run(
    sh`cd ${staticDir(build.name)}; rm -rf -- ${SITE_MARK} ${FALLBACK} ${ownFiles}\n` +
      (from === "." ? "rm -f slotsfile.*\n" : "") +
      (fallback ? sh`[ -f ./${fallback} ] || { echo lacking; exit; }; cp -p ./${fallback} ${FALLBACK}\n` : "") +
      sh`: >${SITE_MARK}; echo page; [ ! -f index.html ] || head -c 500000 index.html`,
  );
  if (stdout.startsWith("lacking")) {
    throw new FailedError(`app.fallback names ${fallback}, but ${from} of build ${build.name} has no such page`, {
      remedy: "Its path is counted from app.static.",
    });
  }
  return checkParts(at, partsOf(stdout));
}

/** The addresses of the scripts and style sheets that the front page loads from the site itself. */
export function partsOf(html: string): string[] {
  const text = html.replace(/<!--.*?-->/gs, "").replace(/(<script\b[^>]*>).*?<\/script/gis, "$1");
  if (/<base\b[^>]*\bhref\s*=\s*(?!["']?\.?\/["'\s>])/i.test(text)) return [];
  const tags = text.match(/<script\b[^>]*>|<link\b[^>]*\brel\s*=\s*["']?(?:stylesheet|modulepreload)[^>]*>/gi) ?? [];
  return tags.flatMap((tag) => {
    const [, ...forms] = /\s(?:src|href)\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))/i.exec(tag) ?? [];
    const address = forms
      .find(Boolean)
      ?.trim()
      .replace(/[?#].*/s, "");
    return address && !/^(\/\/|[a-z][\w+.-]*:)/i.test(address) ? posix.resolve("/", address) : [];
  });
}

/** A page whose script is missing answers 200 and shows nothing, so no health check would tell. */
async function checkParts({ config, root, build }: Instance, addresses: string[]): Promise<string[]> {
  const folder = staticDir(build.name);
  const unbuilt = addresses.find((address) => /\.(tsx?|jsx|vue|svelte)$/.test(address));
  const looks = addresses.flatMap((address) => {
    const [file] = candidatesFor(address);
    return file ? sh`[ -f ${folder}/${file} ] || printf '%s\\0' ${address}\n` : [];
  });
  const missing = (await root.call(looks.join(""))).stdout.split("\0").filter(Boolean);
  const warnings = unbuilt
    ? [`index.html loads ${unbuilt}, which browsers cannot run. app.static should name the build's output.`]
    : [];
  // Anything else may come from a location of the user's own, but a file that is here under a shorter path does not.
  for (const address of missing) {
    const parts = address.split("/").slice(2);
    const shorter = parts.map((_, index) => `${folder}/${parts.slice(index).join("/")}`);
    const { stdout } = await root.call(sh`for file in ${shorter}; do [ ! -f "$file" ] || echo "$file"; done`);
    const [found] = stdout.split("\n");
    if (!found || /\b(location|rewrite|include)\b/.test(config.proxy.directives.server)) continue;
    throw new FailedError(`index.html loads ${address}, but the site has it at ${found.slice(folder.length)}`, {
      remedy: "The site is served from /. Build it for that: base in Vite, homepage in package.json.",
    });
  }
  return [...warnings, ...(missing.length > 0 ? [`index.html loads what the site lacks: ${some(missing)}`] : [])];
}
