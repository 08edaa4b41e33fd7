import { truncateSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseDotenv } from "../../../src/config/dotenv.ts";
import { parseHostString } from "../../../src/config/host-string.ts";
import { fields } from "../../../src/config/schema/index.ts";
import { decodeText, readText } from "../../../src/config/text.ts";
import { UsageError } from "../../../src/util/errors.ts";
import { ipVersion } from "../../../src/util/ip.ts";
import { BASE, folderWith, load, refusal, SAVED_FORMS } from "./helpers.ts";

const SEEDED = { seed: 1, numRuns: 300 };
const pieces = (...parts) =>
  fc.array(fc.constantFrom(...parts), { maxLength: 30, size: "max" }).map((all) => all.join(""));
const onlyRefuses = async (work) => {
  try {
    await work();
  } catch (error) {
    expect(error).toBeInstanceOf(UsageError);
  }
};

describe.each(Object.entries(SAVED_FORMS))("saved with %s", (_name, saved) => {
  test("slots.yaml reads the same", async () => {
    const yaml = "name: shop\napp:\n  command: serve\n  env:\n    A: é\n    B: '007'\nbuild:\n  - make\nkeep: 4\n";
    expect(await load(saved(yaml))).toMatchObject({
      app: { command: "serve", env: { A: "é", B: "007" } },
      build: ["make"],
      keep: 4,
    });
  });

  test(".env reads the same", () => {
    const text = decodeText(Buffer.from(saved("A=é\nexport B=\"x y\"\nC='z'\nD=\n")), ".env");
    expect(Object.fromEntries(parseDotenv(text, ".env"))).toEqual({ A: "é", B: "x y", C: "z", D: "" });
  });
});

describe("slots.yaml", () => {
  test("anchors and merges", async () => {
    const { app } = await load(`x-a: &a { A: 1, B: 1 }
x-b: &b { B: 2, C: 2 }
name: &name shop
app:
  command: x
  env: { C: 3, <<: [*a, *b], D: *name }`);
    expect(app.env).toEqual({ A: "1", B: "1", C: "3", D: "shop" });
  });

  const bomb = (first) =>
    `x-0: &a0 ${first}\n${[1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => `x-${n}: &a${n} [${`*a${n - 1},`.repeat(9)}]`).join("\n")}`;
  const ladder = Array.from({ length: 50 }, (_, n) => `x-${n + 1}: &a${n + 1} [*a${n}]`).join("\n");

  test.each([
    ["a tab", "name: shop\napp:\n\tcommand: x\n", /:3: .*tab/],
    ["no-break spaces", "name: shop\napp:\n\u00a0\u00a0command: x\n", /:3: .*no-break spaces/],
    ["a legacy code page", Buffer.from(`${BASE}# café\n`, "latin1"), /:3: .*legacy code page/],
    ["half a UTF-16 character", Buffer.from("\uFEFFa: 1\nb: 2", "utf16le").subarray(0, -1), /:2: .*UTF-16/],
    ["a NUL byte", `${BASE}\0`, /:3: .*not text/],
    ["nothing", "# to do\n", /:1: the file is empty/],
    ["a list", "- a\n", /:1: expected "key: value"/],
    ["two documents", `${BASE}---\nkeep: 3\n`, /:3: a second YAML document/],
    ["a merge conflict", `${BASE}<<<<<<< HEAD\nkeep: 3\n`, /:3: a merge conflict/],
    ["an unquoted glob", `${BASE}exclude: [*.log]`, /:3: exclude\[0\]: .*in quotes/],
    ["an unquoted IPv6 address", `${BASE}proxy:\n  listen: [::]:80`, /:4: .*in quotes/],
    ["no space after a colon", "name: shop\napp:\n  command:x\n", /:2: app: .*space after the colon/],
    ["an alias of itself", `${BASE}vars: &a { b: *a }`, /:3: .*no anchor/],
    ["an alias bomb", bomb("[x]"), /aliases expand past the limit/],
    ["an alias bomb of long text", bomb("x".repeat(500_000)), /aliases expand past the limit/],
    ["deep brackets", `a: ${"[".repeat(500_000)}`, /:1: .*nested deeper/],
    ["deep dashes", "- ".repeat(200_000), /:1: .*nested deeper/],
    ["depth through aliases", `x-0: &a0 x\n${ladder}`, /nested deeper/],
    ["too many values", `a: [${"1,".repeat(400_000)}]`, /limit of 200000 YAML tokens/],
  ])("with %s is refused", async (_name, yaml, message) => {
    expect(await refusal(load(yaml))).toMatch(message);
  });

  test("a syntax error does not quote the value", async () => {
    for (const value of [
      '"hunter2" hunter2',
      "!hunter2 x",
      "*hunter2",
      "|hunter2",
      '"\\hunter2"',
      "@hunter2",
      "!a!hunter2 x",
    ]) {
      expect(await refusal(load(`name: shop\napp:\n  command: x\n  env:\n    A: ${value}\n`))).not.toContain("unter2");
    }
  });

  test("no text ends in a stack trace", async () => {
    const text = pieces(
      ...Object.keys(fields).map((key) => `\n${key}: `),
      ..."[]{},:-?|>'\"#\t\n a1~%",
      "\n  ",
      "\n  - ",
      "&a ",
      "*a ",
      "<<: ",
      "!env ",
      "!!set ",
      "\ntargets:\n  t:\n    ",
    );
    await fc.assert(
      fc.asyncProperty(text, (yaml) => onlyRefuses(() => load(BASE + yaml, { hosts: "none" }))),
      SEEDED,
    );
  });

  test("no value of any shape ends in a stack trace", async () => {
    const key = fc.constantFrom(
      "host",
      "roles",
      "min",
      "max",
      "env",
      "url",
      "from",
      "to",
      "git",
      "live",
      "tls",
      "ec2",
      "tags",
      "workers",
      "constructor",
      "__proto__",
      "toString",
      "length",
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom(null, 1, true, "a", "/", ""),
        fc.string({ unit: "binary" }),
        fc.array(tie("value"), { maxLength: 2 }),
        fc.dictionary(key, tie("value"), { maxKeys: 3 }),
      ),
    }));
    const file = fc.dictionary(fc.constantFrom(...Object.keys(fields), "targets"), value, { minKeys: 1, maxKeys: 2 });
    const whole = (part) => JSON.stringify({ name: "a", app: { command: "x" }, ...part });
    await fc.assert(
      fc.asyncProperty(file, (part) => onlyRefuses(() => load(whole(part), { hosts: "none" }))),
      SEEDED,
    );
  });
});

describe(".env", () => {
  const parse = (text) => Object.fromEntries(parseDotenv(text, "/.env"));

  test("values keep their bytes", () => {
    expect(
      parse(String.raw`export  A = a=b#c  # note
B="say \"hi\"\n\\ \$X \d" # note
C='$HOME \n "x" # y'
D="one
  two # three
"
E=#fff
F= # nothing
G=it's
G=it's`),
    ).toEqual({
      A: "a=b#c",
      B: 'say "hi"\n\\ $X \\d',
      C: '$HOME \\n "x" # y',
      D: "one\n  two # three\n",
      E: "#fff",
      F: "",
      G: "it's",
    });
  });

  test("every doubtful line is named, and no value is shown", async () => {
    const message = await refusal(() =>
      parse('A=1\nA=hunter2\nhunter2\nB="x" hunter2\nC=“hunter2”\nD="hunter2\nE=1\n'),
    );
    expect(message.split("\n  ").slice(1)).toEqual([
      "/.env:2: A: duplicate key; it has another value on line 1",
      "/.env:3: expected NAME=value, where NAME has letters, digits and _",
      '/.env:4: B: text follows the closing " on line 4',
      "/.env:5: C: the quotes are curly; use straight ones",
      '/.env:6: D: the opening " is never closed',
    ]);
  });

  test("${NAME} is a variable above it, and nothing else", async () => {
    expect(parse("A=1\nB=${A}$A\nC=\"${B} \\${A}\"\nD='${X}'")).toEqual({ A: "1", B: "1$A", C: "1$A ${A}", D: "${X}" });
    for (const line of ["B=${HOME}", 'B="${A:-2}"'])
      expect(await refusal(() => parse(`A=1\n${line}`))).toMatch(/:2: B: /);
    const bomb = Array.from({ length: 30 }, (_, n) => `A${n + 1}=${`\${A${n}}`.repeat(999)}`).join("\n");
    expect(await refusal(() => parse(`A0=x\n${bomb}`))).toContain("expand past the limit");
  });

  test("any quoted value reads back", () => {
    const property = fc.property(fc.oneof(fc.string({ unit: "binary" }), pieces(..."\\\"'$#=n \n")), (value) => {
      expect(parse(`A="${value.replace(/["\\$]/g, "\\$&")}"\nB=1`)).toEqual({ A: value, B: "1" });
    });
    fc.assert(property, SEEDED);
  });
});

test("no bytes, .env text or host string end in a stack trace", async () => {
  const text = pieces(..."A=\"'\\#\n []:@1%", "export ", "docker:");
  const property = fc.asyncProperty(
    text,
    fc.uint8Array(),
    fc.constantFrom("", "fffe", "feff"),
    async (typed, bytes, mark) => {
      await onlyRefuses(() => parseDotenv(typed, ".env"));
      await onlyRefuses(() => parseHostString(typed));
      await onlyRefuses(() => decodeText(Buffer.concat([Buffer.from(mark, "hex"), bytes]), "file"));
    },
  );
  await fc.assert(property, SEEDED);
});

test("a file that is huge, endless, absent or a folder is named", async () => {
  const folder = folderWith({ huge: "" });
  truncateSync(join(folder, "huge"), 100 * 2 ** 20);
  const read = (path) => refusal(() => readText(path, "the template"));
  expect(await read(join(folder, "huge"))).toBe("the template huge is larger than the limit of 1 MB");
  expect(await read("/dev/zero")).toContain("larger than the limit");
  expect(await read(join(folder, "x"))).toBe("cannot read the template x: it does not exist");
  expect(await read(folder)).toContain("it is a folder");
});

test("addresses are judged as node:net judges them", () => {
  const near = fc.tuple(fc.oneof(fc.ipV4(), fc.ipV6()), fc.nat(20), fc.constantFrom(..."0:.9g]/", "", "::"));
  const property = fc.property(near, ([address, at, piece]) => {
    const text = address.slice(0, at) + piece + address.slice(at);
    expect(ipVersion(text)).toBe(isIP(text));
  });
  fc.assert(property, SEEDED);
});
