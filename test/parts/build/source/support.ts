import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { prepareSource } from "../../../../src/build/source/index.ts";
import { localRoot } from "../../../support/host-root.ts";

export async function prepare(folder, more = {}, signal = undefined) {
  const config = {
    file: join(folder, "slots.yaml"),
    folder,
    source: { folder },
    exclude: [],
    shared: [],
    templates: [],
    app: {},
    hosts: [],
  };
  const source = await prepareSource({ ...config, ...more }, signal);
  onTestFinished(() => source.dispose());
  return source;
}

export async function send(source, site, slot, options = {}) {
  await site.call(`mkdir -p builds/${slot}`);
  return { ...(await source.sendTo(site, slot, options)), app: join(site.path, "builds", slot, "app") };
}

/** The files and links that a build of `folder` gets. */
export async function shipped(folder, more = {}) {
  const { app } = await send(await prepare(folder, more), localRoot(), "a");
  const all = Object.entries(snapshot(app));
  return all
    .flatMap(([path, what]) => (what.startsWith("folder") ? [] : [Buffer.from(path, "latin1").toString()]))
    .sort();
}

/** Every name below `folder`, byte for byte, with its kind, mode and content. */
export function snapshot(folder, prefix = "", found = {}) {
  const at = (path) => Buffer.concat([Buffer.from(`${folder}/`), Buffer.from(path, "latin1")]);
  for (const name of readdirSync(at(prefix), "latin1")) {
    const path = prefix + name;
    const stat = lstatSync(at(path));
    const mode = (stat.mode & 0o7777).toString(8);
    if (stat.isSymbolicLink()) found[path] = `link ${readlinkSync(at(path), "latin1")}`;
    else if (stat.isFile())
      found[path] = `file ${mode} ${createHash("md5")
        .update(readFileSync(at(path)))
        .digest("hex")}`;
    else found[path] = `folder ${mode}`;
    if (stat.isDirectory()) snapshot(folder, `${path}/`, found);
  }
  return found;
}

export function git(folder, ...words) {
  const settings = ["user.name=Test", "user.email=test@example.invalid", "protocol.file.allow=always"];
  const env = { ...process.env, GIT_CONFIG_GLOBAL: "/dev/null" };
  const all = [...settings.flatMap((setting) => ["-c", setting]), ...words];
  return execFileSync("git", all, { cwd: folder, env, encoding: "utf8", stdio: "pipe" }).trim();
}

/** Commits all that is not ignored, and gives the commit's id. */
export function commit(folder, subject = "A commit") {
  mkdirSync(folder, { recursive: true });
  git(folder, "init", "-q", "-b", "main");
  git(folder, "add", "-A");
  git(folder, "commit", "-qm", subject);
  return git(folder, "rev-parse", "HEAD");
}
