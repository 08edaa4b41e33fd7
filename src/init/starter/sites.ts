import { nameInApp } from "../../config/schema/values.ts";
import { dependenciesOf } from "../../config/toolchains/node.ts";
import { developmentServerIn } from "./development.ts";
import type { Manifest } from "./node.ts";
import { type AppFolder, accepted, type Starter } from "./project.ts";

type Framework = Pick<Starter, "kind" | "app"> & Partial<Starter>;

const FILE_SERVER = /\b(serve|http-server|sirv|parcel)\b/;
/** Packages whose build gives a page for each address, and the folder that they write. */
const GENERATORS: Record<string, string> = {
  astro: "dist",
  gatsby: "public",
  "@docusaurus/core": "build",
  "@11ty/eleventy": "_site",
};
/** Those that give one page for all. */
const SINGLE_PAGE: Record<string, string> = {
  "react-scripts": "build",
  "@vue/cli-service": "dist",
  vite: "dist",
  parcel: "dist",
};

/** A framework that says by itself how its build is served. */
export function frameworkOf(project: AppFolder, manifest: Manifest): Framework | undefined {
  const packages = dependenciesOf(manifest);
  const { scripts = {} } = manifest;
  const start = typeof scripts.start === "string" ? scripts.start : undefined;
  const isStock = !start || /\b(next|nuxt|nuxi) start\b/.test(start) || FILE_SERVER.test(start);
  const hasOwnServer = !isStock && (!developmentServerIn(start, scripts) || /nodemon|watch|ts-node/.test(start));
  if ("next" in packages) return nextOf(project, hasOwnServer ? start : undefined, scripts);
  if (hasOwnServer) return undefined;
  if ("nuxt" in packages) {
    if (/\bgenerate\b/.test(scripts.build ?? "")) return { kind: "Nuxt", app: { static: ".output/public" } };
    return served("Nuxt", "node .output/server/index.mjs", "/_nuxt/", ".output/public/_nuxt");
  }
  if ("@sveltejs/adapter-node" in packages)
    return served("SvelteKit", "node build", "/_app/immutable/", "build/client/_app/immutable");
  if ("@astrojs/node" in packages)
    return served("Astro", "node dist/server/entry.mjs", "/_astro/", "dist/client/_astro");
  if ("@sveltejs/adapter-static" in packages) {
    const fallback = optionOf(configOf(project, "svelte"), "fallback");
    return { kind: "SvelteKit", app: { static: "build", ...(fallback && { fallback }) } };
  }
  if ("@sveltejs/kit" in packages || !scripts.build) return undefined;
  const generator = Object.keys(GENERATORS).find((name) => name in packages);
  if (generator) return { kind: "static", app: { static: GENERATORS[generator] } };
  const bundler = Object.keys(SINGLE_PAGE).find((name) => name in packages);
  if (bundler === "vite") return viteOf(project, scripts.build);
  return bundler ? { kind: "static", app: { static: SINGLE_PAGE[bundler], fallback: "index.html" } } : undefined;
}

/** nginx serves the hashed files, so a page from before a swap still finds its own. */
function served(kind: string, command: string, url: string, from: string): Framework {
  return { kind, app: { command }, static: { url, from } };
}

function nextOf(project: AppFolder, ownServer: string | undefined, scripts: Record<string, string>): Framework {
  const config = configOf(project, "next");
  const folder = accepted(nameInApp, optionOf(config, "distDir"));
  const build = scripts.build ? [] : ["next build"];
  if (optionOf(config, "output") === "export" || /\bnext export\b/.test(scripts.build ?? ""))
    return { kind: "Next.js", app: { static: folder ?? "out" }, build };
  const base = optionOf(config, "basePath") ?? "";
  // `next start` reads PORT but not HOST, and would listen on every address.
  const command = ownServer ? "npm start" : "next start -H $HOST -p $PORT";
  return {
    ...served("Next.js", command, `${base}/_next/static/`, `${folder ?? ".next"}/static`),
    build,
    health: base || "/",
  };
}

function viteOf(project: AppFolder, script: string): Framework {
  const config = configOf(project, "vite");
  const outDir = /--outDir[ =]([\w./-]+)/.exec(script)?.[1] ?? optionOf(config, "outDir") ?? "dist";
  const root =
    /--outDir/.test(script) || /outDir\s*:\s*[\w.]*(resolve|join)\(/.test(config) ? "." : optionOf(config, "root");
  const folder = accepted(nameInApp, `${root ?? "."}/${outDir}`);
  const base = optionOf(config, "base") ?? "/";
  const options = [...(/^\/./.test(base) ? ["--base /"] : []), ...(folder ? [] : ['--outDir "$PWD/dist"'])];
  const fallback = optionOf(config, "appType") === "mpa" ? {} : { fallback: "index.html" };
  const step = /\bvite build[^&;|]*$/.test(script) ? "npm run build --" : "vite build";
  return {
    kind: "Vite",
    app: { static: folder ?? "dist", ...fallback },
    build: options.length > 0 ? [`${step} ${options.join(" ")}`] : [],
    notes: /^\/./.test(base) ? [`Vite's base is ${base}, but the site is served at /, so it is built for that.`] : [],
  };
}

function configOf(project: AppFolder, tool: string): string {
  const file = project.files.find((one) => new RegExp(`^${tool}\\.config\\.[cm]?[jt]s$`).test(one));
  return file ? project.text(file) : "";
}

/** The text that a key is given, also as the last argument of `resolve` or `join`. */
function optionOf(config: string, key: string): string | undefined {
  const pattern = `(?<![\\w.])${key}["']?\\s*:\\s*(?:[\\w.]*(?:resolve|join)\\([^"'\`]*)?["'\`]([^"'\`$]*)["'\`]`;
  return new RegExp(pattern).exec(config)?.[1];
}

/** Pages that need no build. */
export function detectPages(project: AppFolder): Starter | undefined {
  const folder = [".", "public", "site", "www", "html"].find((one) => project.has(`${one}/index.html`));
  if (!folder || project.toolchains.length > 0) return undefined;
  const exclude = folder === "." ? ["/slots.yaml"] : [];
  const notes =
    folder === "." ? ["Every file in this folder is published, but for those that are ignored or hidden."] : [];
  return { kind: "static", app: { static: folder }, build: [], shared: [], exclude, health: "/", notes };
}
