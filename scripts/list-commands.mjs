// Keeps src/commands/list.ts in step with the files beside it, so that a new command takes one file.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";

const FOLDER = "src/commands";
const LIST = `${FOLDER}/list.ts`;

export function listCommands() {
  const old = readFileSync(LIST, "utf8");
  const stems = readdirSync(FOLDER)
    .filter(
      (file) => file.endsWith(".ts") && /^export default command\(/m.test(readFileSync(`${FOLDER}/${file}`, "utf8")),
    )
    .map((file) => file.slice(0, -".ts".length))
    .sort();
  const methodOf = (stem) => stem.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
  const methods = stems.map(methodOf);
  const known = (old.match(/(?<=^ {2})\w+(?=,$)/gm) ?? []).filter((method) => methods.includes(method));
  const text = [
    "// The build adds and removes commands here. It keeps their order, which is that of the help.",
    ...stems.map((stem) => `import ${methodOf(stem)} from "./${stem}.ts";`),
    "\nexport const ALL = {",
    ...[...new Set([...known, ...methods])].map((method) => `  ${method},`),
    "};\n",
  ].join("\n");
  if (text !== old) writeFileSync(LIST, text);
}
