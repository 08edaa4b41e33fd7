// Bundles the command. One CommonJS file starts faster than a graph of modules, and runs each of them only when needed.
import { chmodSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

const common = { platform: "node", target: "node20", format: "cjs", logLevel: "warning" };

/**
 * These are loaded from node_modules, when a command first needs them. The first four handle the network or keys, so
 * `npm update` must reach them. The others are large or optional. One that is only an ES module needs `import()`.
 */
const INSTALLED = ["ssh2", "dockerode", "autocannon", "age-encryption", "nunjucks", "esbuild", "@aws-sdk/*"];

/** The licence of each package that is part of a bundle. */
export function noticesFor(inputs) {
  const folderOf = (path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? [];
  const notice = (folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version}\n\n${file ? readFileSync(join(folder, file), "utf8").trim() : license}\n`;
  };
  const folders = new Set(Object.keys(inputs).flatMap(folderOf));
  return [...folders]
    .sort()
    .map(notice)
    .join(`\n${"-".repeat(80)}\n`);
}

/** Most commands start no program with execa, so it is a file of its own, which they need not read. */
const execaApart = {
  name: "execa-apart",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^execa$/ }, ({ path }) => ({ path, namespace: "apart" }));
    onResolve({ filter: /^/, namespace: "apart" }, ({ path }) => ({ path, external: true }));
    onLoad({ filter: /^/, namespace: "apart" }, () => ({ contents: 'module.exports = require("./execa.cjs");' }));
  },
};

/** Gives the files that went into the bundle. */
export async function buildCommand() {
  const { metafile } = await build({
    ...common,
    entryPoints: ["src/cli/bin.ts"],
    outfile: "dist/cli.cjs",
    bundle: true,
    external: INSTALLED,
    plugins: [execaApart],
    metafile: true,
    sourcemap: true,
    sourcesContent: false,
    define: { "import.meta.url": "importMetaUrl" },
    banner: { js: '"use strict";\nconst importMetaUrl = require("node:url").pathToFileURL(__filename).href;' },
  });
  const execa = await build({
    ...common,
    entryPoints: ["execa"],
    outfile: "dist/execa.cjs",
    bundle: true,
    metafile: true,
  });
  await build({
    ...common,
    entryPoints: ["src/cli/start.ts"],
    outfile: "dist/slots.cjs",
    banner: { js: "#!/usr/bin/env node" },
  });
  chmodSync("dist/slots.cjs", 0o755);
  return { ...metafile.inputs, ...execa.metafile.inputs };
}
