// Bundles the command and the library into dist/. With --types, also writes the library's declarations.
import { rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { execa } from "execa";
import { buildCommand, noticesFor } from "./build-command.mjs";
import { listCommands } from "./list-commands.mjs";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });

listCommands();
const command = await buildCommand();

await build({
  bundle: true,
  platform: "node",
  target: "node20",
  logLevel: "warning",
  entryPoints: ["src/index.ts"],
  outdir: "dist",
  format: "esm",
  splitting: true,
  packages: "external",
  chunkNames: "lib/[name]-[hash]",
});

// The dashboard, and the workers' view that nginx serves.
const page = await build({
  entryPoints: ["dashboard.ts", "workers.ts", "style.css", "*.html", "*.svg"].map(
    (name) => `src/dashboard/page/${name}`,
  ),
  outdir: "dist/page",
  bundle: true,
  metafile: true,
  target: "es2022",
  loader: { ".html": "copy", ".svg": "copy" },
  logLevel: "warning",
});

writeFileSync("dist/NOTICES.txt", noticesFor({ ...command, ...page.metafile.inputs }));

if (process.argv.includes("--types")) {
  await execa(process.execPath, ["node_modules/typescript/bin/tsc", "--declaration", "--emitDeclarationOnly"], {
    stdio: "inherit",
  });
}
