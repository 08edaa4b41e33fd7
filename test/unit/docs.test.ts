import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { parseChain } from "../../src/cli/chain.ts";
import { BUILT_INS } from "../../src/cli/command.ts";
import { usageOf } from "../../src/cli/help.ts";
import { parseArgv } from "../../src/cli/options.ts";
import { GROUPS } from "../../src/engine/command/index.ts";
import { blocksIn, page } from "../support/docs.ts";
import { REPO } from "../support/project.ts";
import { load } from "./config/helpers.ts";

const PAGES = readdirSync(join(REPO, "docs")).filter((name) => name.endsWith(".md"));
const TARGETS = ["production", "staging", "docker", "ssh"];
/** These show users' own tasks, and have scenarios that run them. */
const OF_TASKS = ["tasks.md", "from-fabric.md"];

const prose = (name) => page(name).replace(/^```.*?^```/gms, "");
const anchorsOf = (name) =>
  [...prose(name).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

async function parse(line) {
  const words = line.match(/(?:"[^"]*"|\S)+/g).map((word) => word.replaceAll('"', ""));
  const parsed = parseArgv(words.slice(1));
  if (TARGETS.includes(parsed.words[0])) parsed.words.shift();
  // It names the host of a target that init has yet to write.
  if (parsed.words.includes("init")) delete parsed.flags.hosts;
  const adHoc = async () => ({ command: { name: "--", flags: ["hosts", "roles"] } });
  return parseChain(parsed, BUILT_INS, { targets: [], taskNames: async () => [], adHoc });
}

describe.each(["../README.md", ...PAGES])("%s", (name) => {
  test("its links lead somewhere", () => {
    const broken = [...prose(name).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(([, path, anchor]) => {
      const target = path ? join(dirname(name), path) : name;
      return !existsSync(join(REPO, "docs", target)) || (anchor && !anchorsOf(target).includes(anchor));
    });
    expect(broken.map(([link]) => link)).toEqual([]);
  });

  test("its examples are accepted", async () => {
    for (const yaml of blocksIn(name, "yaml").filter((text) => !/^(scrape_configs|jobs):/m.test(text))) {
      const lacking = ["name: shop\n", "app: { wsgi: shop.wsgi:application }\n"].filter(
        (line) => !new RegExp(`^${line.split(" ")[0]}`, "m").test(yaml),
      );
      const kind = /^app:\n(?!(?: .*\n)* +(wsgi|command|dockerfile|static):)/m;
      const whole = lacking.join("") + yaml.replace(kind, "app:\n  wsgi: shop.wsgi:application\n");
      expect((await load(whole, { hosts: "none" })).name, yaml).toBe("shop");
    }
    const typed = blocksIn(name, "sh", "console", "").flatMap(
      (block) => block.match(/(?<=^(\$ )?)slots [^[].*/gm) ?? [],
    );
    for (const line of OF_TASKS.includes(name) ? [] : typed) {
      await expect(parse(line.replace(/ [#<>|].*/, "")), line).resolves.toBeInstanceOf(Array);
    }
  });
});

test("the README lists every page, and the page of commands every command", async () => {
  expect(PAGES.filter((name) => !page("../README.md").includes(`](docs/${name})`))).toEqual([]);
  const row = (command) => {
    const cells = [
      [usageOf(command)],
      command.options.map(({ option }) => option.long),
      command.json?.split(" ") ?? [],
    ];
    const [usage, options, json] = cells.map((words) => words.map((word) => `\`${word}\``).join(", "));
    return `- ${usage}${options && ` (${options})`}: ${command.summary}.${json && ` JSON: ${json}.`}\n`;
  };
  const tables = GROUPS.map((group) => {
    const rows = [...BUILT_INS.values()].filter((command) => command.group === group).map(row);
    return `\n## ${group}\n\n${rows.join("")}`;
  });
  const written = page("commands.md").replace(/(?<=-->\n).*/s, "");
  await expect(written + tables.join("")).toMatchFileSnapshot(join(REPO, "docs/commands.md"));
});

test("every command's example in the help is accepted", async () => {
  for (const { name, example } of BUILT_INS.values()) {
    const calls = await parse(example.replace(/.*\((slots [^)]*)\).*/, "$1").replace(/ [<>].*/, ""));
    expect(calls.map(({ command }) => command.name)).toEqual([name]);
  }
});
