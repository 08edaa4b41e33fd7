import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseResolved, readSshConfig } from "../../../src/host/ssh/config-file.ts";
import { knownKeys } from "../../../src/host/ssh/known-hosts.ts";
import { folderWith } from "../config/helpers.ts";

const WORDS = ["Host ", "Port ", "ProxyCommand ", "@revoked ", "|1|", "ssh-ed25519 ", "web1", "AAAA", "é"];
const text = fc.string({ unit: fc.constantFrom(...WORDS, ...`\n\n\r  *?!,=#"'\\[]()|\0\u2028`), maxLength: 40 });

test("no ssh_config or known_hosts ends in a stack trace, and nothing after a sound entry changes it", () => {
  const file = join(folderWith(), "file");
  const property = fc.property(text, (noise) => {
    writeFileSync(file, `Host web1\n Port 2222\n${noise}`);
    expect(readSshConfig("web1", file).get("port")).toEqual(["2222"]);
    expect(parseResolved(`port 2222\n${noise}`).get("port")).toEqual(["2222"]);
    writeFileSync(file, `web1 ssh-ed25519 AAAA\n${noise}`);
    expect(knownKeys([file], "web1")[0]).toMatchObject({ marker: undefined, line: 1 });
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
