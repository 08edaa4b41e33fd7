// Keeps src/commands/list.ts in step with the files that declare commands, so that a new command takes one file.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, relative } from "node:path";

const FOLDER = "src/commands";
const LIST = `${FOLDER}/list.ts`;

export function listCommands() {
  const old = readFileSync(LIST, "utf8");
  const files = readdirSync("src", { recursive: true })
    .filter((file) => /^commands\/[^/]+\.ts$|\.command\.ts$/.test(file))
    .filter((file) => /^export default command\(/m.test(readFileSync(`src/${file}`, "utf8")))
    .map((file) => relative(FOLDER, `src/${file}`).replace(/^(?!\.)/, "./"))
    .sort();
  const stemOf = (file) => basename(file).split(".")[0];
  const methodOf = (stem) => stem.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  const methods = files.map((file) => methodOf(stemOf(file)));
  const known = (old.match(/(?<=^ {2})\w+(?=,$)/gm) ?? []).filter((method) => methods.includes(method));
  const text = [
    "// The build adds and removes commands here. It keeps their order, which is that of the help.",
    ...files.map((file, index) => `import ${methods[index]} from "${file}";`),
    "\nexport const ALL = {",
    ...[...new Set([...known, ...methods])].map((method) => `  ${method},`),
    "};\n",
  ].join("\n");
  if (text !== old) writeFileSync(LIST, text);
}
