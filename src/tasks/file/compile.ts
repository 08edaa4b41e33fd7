import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { isBuiltin, SourceMap } from "node:module";
import { dirname, join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import type { BuildFailure, OnLoadResult, OnResolveArgs, OnResolveResult, Plugin, PluginBuild } from "esbuild";
import { shownPath } from "../../config/text.ts";
import { messageOf, UsageError } from "../../util/errors.ts";

const PACKAGE = "build-slots";

export interface Compiled {
  /** Runs the slotsfile, and gives its exports. */
  evaluate(): Promise<Record<string, unknown>>;
  /** The user's file and line in an error's stack. */
  locate(error: unknown): string | undefined;
}

/**
 * Bundles the slotsfile with the user's own files, in memory. Its import of this package is answered by `library`,
 * the running copy, wherever that is installed, so both have the same classes.
 */
export async function compile(file: string, library: object): Promise<Compiled> {
  const { build } = await import("esbuild");
  const label = `slotsfile-${randomUUID()}`;
  const exported = Object.keys(library).join(", ");
  const bridge = moduleUrl(
    `export let ${exported}; export const $fill = (from) => ({ ${exported} } = from); //${label}`,
  );
  const folder = dirname(file);
  const { outputFiles } = await build({
    entryPoints: [file],
    absWorkingDir: folder,
    outfile: join(folder, "slotsfile.out.js"),
    write: false,
    bundle: true,
    format: "esm",
    platform: "node",
    target: `node${process.versions.node}`,
    conditions: [],
    sourcemap: "external",
    sourcesContent: false,
    logLevel: "silent",
    banner: {
      js: `import { createRequire as $createRequire } from "node:module"; const require = $createRequire(${JSON.stringify(file)});`,
    },
    plugins: [plugin(bridge, exported)],
  }).catch((error) => Promise.reject(refusal(error, file)));
  const output = (ending: string): string => outputFiles.find(({ path }) => path.endsWith(ending))?.text ?? "";
  return {
    evaluate: async () => {
      (await import(bridge)).$fill(library);
      return import(moduleUrl(`${output(".js")}\n//# sourceURL=${label}`));
    },
    locate: (error) => {
      const stack = error instanceof Error ? (error.stack ?? "") : "";
      const map = new SourceMap(JSON.parse(output(".map")));
      for (const [, line, column] of stack.matchAll(new RegExp(`${label}:(\\d+):(\\d+)`, "g"))) {
        const entry = map.findEntry(Number(line) - 1, Number(column) - 1);
        if (!("originalSource" in entry) || entry.originalSource.includes("node_modules/")) continue;
        return `${shownPath(resolve(folder, decodeURIComponent(entry.originalSource)))}:${entry.originalLine + 1}`;
      }
      return undefined;
    },
  };
}

function moduleUrl(code: string): string {
  return `data:text/javascript;base64,${Buffer.from(code).toString("base64")}`;
}

function plugin(bridge: string, exported: string): Plugin {
  const setup = (build: PluginBuild): void => {
    build.onResolve({ filter: /^[^./]/ }, (args) => {
      if (args.path === PACKAGE) return { path: PACKAGE, namespace: "package" };
      return args.path === bridge ? { external: true } : resolvePackage(build, args);
    });
    build.onLoad({ filter: /^/, namespace: "package" }, () => ({
      contents: `export { ${exported} } from "${bridge}"`,
    }));
    build.onLoad({ filter: /\.[cm]?[jt]s$/, namespace: "file" }, ({ path }) => withOwnPlace(build, path));
  };
  return { name: "slotsfile", setup };
}

/** Node.js loads packages itself, by their full path. One that is TypeScript, or holds tasks, is bundled. */
async function resolvePackage(build: PluginBuild, args: OnResolveArgs): Promise<OnResolveResult | undefined> {
  const { path: name, kind, resolveDir, importer, pluginData } = args;
  if (pluginData === "asked" || kind === "entry-point" || isBuiltin(name)) return undefined;
  const { path, errors, external } = await build.resolve(name, { kind, resolveDir, importer, pluginData: "asked" });
  if (errors.length > 0 || external || /\.([cm]?ts|json)$/.test(path) || holdsTasks(path)) return undefined;
  return { path: kind === "require-call" ? path : pathToFileURL(path).href, external: true };
}

function holdsTasks(path: string): boolean {
  for (let folder = dirname(path); folder !== dirname(folder); folder = dirname(folder)) {
    const manifest = join(folder, "package.json");
    if (existsSync(manifest) && readFileSync(manifest, "utf8").includes(`"${PACKAGE}"`)) return true;
    if (dirname(folder).endsWith("/node_modules")) break;
  }
  return false;
}

/** In a bundle, a file that asks where it is would be told where the bundle is. */
async function withOwnPlace({ esbuild }: PluginBuild, path: string): Promise<OnLoadResult | undefined> {
  const source = readFileSync(path, "utf8");
  if (!/import\.meta|__dirname|__filename/.test(source)) return undefined;
  const [folder, file, url] = [dirname(path), path, pathToFileURL(path).href].map((text) => JSON.stringify(text));
  const define = {
    "import.meta.url": `${url}`,
    "import.meta.dirname": `${folder}`,
    "import.meta.filename": `${file}`,
    __dirname: `${folder}`,
    __filename: `${file}`,
  };
  const loader = path.endsWith("ts") ? "ts" : "js";
  return esbuild.transform(source, { loader, define, sourcefile: path, sourcemap: "inline" }).then(
    ({ code }) => ({ contents: code, loader: "js" }),
    ({ errors }: BuildFailure) => ({ errors }),
  );
}

function refusal(error: unknown, file: string): UsageError {
  const [first] = (error as Partial<BuildFailure>).errors ?? [];
  if (!first?.location) return new UsageError(`${shownPath(file)}: ${first?.text ?? messageOf(error)}`);
  const { file: source, line, column, lineText } = first.location;
  const indent = lineText.slice(0, column).replace(/\S/g, " ");
  return new UsageError(`${shownPath(resolve(dirname(file), source))}:${line}: ${first.text}`, {
    detail: lineText.length > 200 ? undefined : `${lineText}\n${indent}^`,
  });
}
