import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { expect, test } from "vitest";
import { filesIn, page } from "../support/docs.ts";
import { REPO } from "../support/project.ts";

const sources = filesIn("src", ".ts").map((file) => [file, readFileSync(join(REPO, file), "utf8")]);
const folderOf = (path) => relative("src", path).split("/")[0];
/** From the top down, as the manual lists them. */
const RANKS = ["index.ts", ...page("architecture.md").match(/(?<=^- `)\w+(?=\/`: )/gm)];

/** Static, type and dynamic imports, and re-exports. */
const importsOf = (text) => [...text.matchAll(/(?:from|import)\s*\(?\s*"(\.[^"]+)"/g)].map(([, path]) => path);

test("every folder has a rank of its own", () => {
  expect(RANKS.toSorted()).toEqual(readdirSync(join(REPO, "src")).sort());
});

test("every form of import is counted", () => {
  const forms = `import type { A } from "./a.ts"; export * from "./b.ts"; import "./c.ts"; await import(
    "./d.ts"); let e: import("./e.ts").E; import f from "f";`;
  expect(importsOf(forms)).toEqual(["./a.ts", "./b.ts", "./c.ts", "./d.ts", "./e.ts"]);
});

test("imports point down", () => {
  const upward = sources.flatMap(([file, text]) =>
    importsOf(text)
      .map((path) => join(dirname(file), path))
      .filter((target) => RANKS.indexOf(folderOf(target)) < RANKS.indexOf(folderOf(file)))
      .map((target) => `${file} imports ${target}`),
  );
  expect(upward).toEqual([]);
});

const FEATURES = [
  "init",
  "restore",
  "proof",
  "migrations",
  "backups",
  "data",
  "databases",
  "edge",
  "schedule",
  "notify",
];

test("the engine, recovery, status, doctor and destroy import no feature", () => {
  const general = /^src\/(engine\/|diagnose\/|provision\/|release\/recover|operations\/(destroy|remains))/;
  const files = sources.filter(([file]) => general.test(file));
  const named = files.flatMap(([file, text]) =>
    importsOf(text)
      .map((path) => folderOf(join(dirname(file), path)))
      .flatMap((folder) => ([...FEATURES, "features"].includes(folder) ? `${file} imports ${folder}` : [])),
  );
  expect([files.length > 30, named]).toEqual([true, []]);
});

test("each folder that hands in a feature is listed", () => {
  const list = sources.find(([file]) => file === "src/features/list.ts")[1];
  const folders = sources.flatMap(([file]) => /^src\/(?!engine)(\w+)\/feature\.ts$/.exec(file)?.[1] ?? []);
  expect(importsOf(list).map((path) => path.split("/")[1])).toEqual(folders.sort());
});

const spelling = (pattern, ...owners) =>
  sources.flatMap(([file, text]) =>
    owners.some((owner) => file.startsWith(`src/${owner}`))
      ? []
      : text
          .split("\n")
          .flatMap((line) => (!/^\s*(\/?\*|\/\/)/.test(line) && pattern.test(line) ? `${file}: ${line}` : [])),
  );

test("only the store spells out a root's folders", () => {
  const path = /(?<![\w/.-])((builds|state|logs)\/[$_a-z]|assets\/(static|media)|deps\/wheelhouse)/;
  expect(spelling(path, "store/", "config/schema/", "host/elevate.ts")).toEqual([]);
});

test("a kind of app is asked, and never tested for", () => {
  expect(spelling(/\bapp\.kind [!=]==/, "apps/")).toEqual([]);
});

test("child processes are started through execa", () => {
  expect(spelling(/node:child_process/)).toEqual([]);
});

/** What programs on the hosts keep for themselves, and the TypeScript never names. */
const HOSTS_OWN = "links loaded nginx packages placeholder ports python retired rotated temp test trash".split(" ");

// Those programs cannot import the paths: builds, the edge and users' copies of conf files all keep theirs.
test("the programs in conf/ spell a root's paths as the TypeScript does", () => {
  const namesIn = (text) =>
    [...text.matchAll(/(?:\b(?:state|assets|deps)|\$\{STATE\})\/[a-z][a-z-]*/g)].map(([path]) => path);
  const named = new Set(
    sources.flatMap(([, text]) => namesIn(text)).map((path) => path.replace(/^\W+STATE\W/, "state")),
  );
  const programs = [".sh", ".py", ".j2", ".ini"].flatMap((ending) => filesIn("conf", ending));
  const spelled = new Set(programs.flatMap((file) => namesIn(readFileSync(join(REPO, file), "utf8"))));
  expect([...spelled].filter((path) => !named.has(path)).sort()).toEqual(HOSTS_OWN.map((name) => `state/${name}`));
});
