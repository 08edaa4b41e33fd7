// Bundles the command. A few small CommonJS files start faster than a graph of modules, and V8 can cache each whole.
import { createHash } from "node:crypto";
import { chmodSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";

const common = { bundle: true, platform: "node", target: "node20", format: "cjs", logLevel: "warning" };

/** Large libraries that a release waits for. Each is a bundle of its own, so only a command that uses it loads it. */
const LIBRARIES = ["ssh2", "nunjucks", "autocannon", "execa"];
/** These are loaded from node_modules: few commands need them, or they are optional or native. */
const INSTALLED = ["dockerode", "esbuild", "@aws-sdk/*", "cpu-features", "chokidar"];

const keepOutside = {
  name: "keep-outside",
  setup({ onResolve }) {
    const outside = (path) => ({ path, external: true });
    onResolve({ filter: /\/model\/import\.ts$/ }, () => outside("./import.cjs"));
    // Users' templates are compiled with nunjucks's inner modules, so they need all of it from the same copy.
    onResolve({ filter: /^nunjucks$/ }, ({ importer }) =>
      importer.includes("/src/templates/") ? outside("nunjucks/index.js") : undefined,
    );
    onResolve({ filter: /\/sshcrypto\.node$/ }, ({ path }) => outside(join("ssh2/lib/protocol", path)));
  },
};

/** Writes a function that src/cli/start.ts can call. Gives its digest, and the files that went into it. */
async function bundle(name, entry) {
  const { outputFiles, metafile } = await build({
    ...common,
    entryPoints: [entry],
    write: false,
    metafile: true,
    minify: true,
    lineLimit: 500,
    legalComments: "none",
    external: [...INSTALLED, ...LIBRARIES.filter((other) => other !== name)],
    plugins: [keepOutside],
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "importMetaUrl" },
  });
  // ASCII is read without decoding. esbuild has escaped all but regular expressions.
  const escaped = (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const body = outputFiles[0].text.replace(/^#!.*/, "").replace(/[\u0080-\uffff]/g, escaped);
  const parameters =
    'require, module, exports, __filename, __dirname, importMetaUrl = require("node:url").pathToFileURL(__filename).href';
  const code = `((${parameters}) => (function () {${body}\n})())`;
  writeFileSync(`dist/bundles/${name}.js`, code);
  return { name, digest: createHash("sha256").update(code).digest("hex"), inputs: Object.keys(metafile.inputs) };
}

/** The licence of each package that is part of a bundle. */
function noticesFor(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []));
  const notice = (folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version}\n\n${file ? readFileSync(join(folder, file), "utf8").trim() : license}\n`;
  };
  return [...folders]
    .sort()
    .map(notice)
    .join(`\n${"-".repeat(80)}\n`);
}

export async function buildCommand() {
  mkdirSync("dist/bundles", { recursive: true });
  const bundles = await Promise.all([
    bundle("slots", "src/cli/bin.ts"),
    ...LIBRARIES.map((name) => bundle(name, name)),
  ]);
  writeFileSync("dist/bundles/NOTICES.txt", noticesFor(bundles.flatMap(({ inputs }) => inputs)));
  await build({ ...common, entryPoints: ["src/model/import.ts"], outfile: "dist/import.cjs" });
  await build({
    ...common,
    entryPoints: ["src/cli/start.ts"],
    outfile: "dist/slots.cjs",
    define: { BUNDLES: JSON.stringify(Object.fromEntries(bundles.map(({ name, digest }) => [name, digest]))) },
    banner: { js: "#!/usr/bin/env node" },
  });
  chmodSync("dist/slots.cjs", 0o755);
}
