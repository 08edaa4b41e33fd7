import { expect, test } from "vitest";
import { hostFunction } from "../../support/host-python.ts";

const call = (name, ...args) => hostFunction(`virtualenv.${name}`, ...args);

test.each([
  ["Django>=4.2", "django"],
  ["zope.interface[test]", "zope-interface"],
  ["Foo__Bar ; python_version < '3.9'", "foo-bar"],
])("%s names the project %s", (line, name) => expect(call("requirements.project", line)).toBe(name));

test.each([
  ["UTF-8 with a mark", Buffer.from("\ufeffcafé")],
  ["UTF-16 with a mark", Buffer.from("\ufeffcafé", "utf16le")],
  ["UTF-16 without one", Buffer.from("café", "utf16le")],
  ["big-endian UTF-16", Buffer.from("café", "utf16le").swap16()],
])("requirements in %s are read", (_, bytes) => expect(call("requirements.decode", bytes)).toBe("café"));

test.each([
  ["# none\n\n", {}],
  ["a\r\nb # why\rc", { 1: "a", 2: "b", 3: "c" }],
  ["\na==1 \\\n--hash=x\nb", { 2: "a==1 --hash=x", 4: "b" }],
  ["git+https://example.test/a#egg=a", { 1: "git+https://example.test/a#egg=a" }],
  ["a \\", { 1: "a" }],
])("%j has the lines %j", (text, lines) => {
  expect(Object.fromEntries(call("requirements.logical_lines", text))).toEqual(lines);
});

test.each([
  ["--no-index -f 'my wheels'", ["--no-index", "-f 'my wheels'"]],
  ["-r base.txt --pre", ["-r base.txt --pre"]],
  ["a==1 --hash=x --hash=y", ["a==1 --hash=x --hash=y"]],
  ["-f 'open --pre", ["-f 'open --pre"]],
])("%s holds the options %j", (line, options) => expect(call("requirements.each_option", line)).toEqual(options));

test.each([
  ["1.0", "1.0.0", true],
  ["2024.01.5", "2024.1.5", true],
  ["2.1+cpu", "2.1", true],
  ["1.0RC1", "1.0rc1", true],
  ["1.10", "1.1", false],
  ["1.0.1", "1.1", false],
  ["1.0rc1", "1.0", false],
])("%s and %s are one version: %s", (one, other, same) => {
  expect(call("lock.parts_of", one) === call("lock.parts_of", other)).toBe(same);
});

const POETRY = "Unable to find installation candidates for greeting (1.0.0)";

test.each([
  [`  | ${POETRY}\n  |\n  | You can also run your poetry command with -v to see more information.`, POETRY],
  ["Resolving\n  × No solution found\n  hint: try again", "No solution found"],
  ["error: cannot write\nNo space left on device", "the disk is full"],
  ["first\nlast", "last"],
  ["", "it gave no reason"],
])("the cause in %j is named, and not the advice after it", (output, cause) => {
  expect(call("lock.cause_in", output)).toBe(cause);
});

test.each([
  ["/srv/a/python", "#!/srv/a/python\n"],
  ["/srv/a b/python", `#!/bin/sh\n'''exec' '/srv/a b/python' "$0" "$@"\n' '''\n`],
  [`/${"a".repeat(130)}`, `#!/bin/sh\n'''exec' /${"a".repeat(130)} "$0" "$@"\n' '''\n`],
])("a script can start %s", (python, start) => expect(call("venv.shebang", python)).toBe(start));
