import { readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { resolveJump, resolveTarget } from "../../../src/host/ssh/target.ts";
import { folderWith } from "../../unit/config/helpers.ts";

afterEach(() => vi.unstubAllEnvs());

const settingsIn = (folder) => ({
  identity: [],
  client: "auto",
  connect_timeout: 10_000,
  config: join(folder, "config"),
});
const resolve = (config, hostname = "web1") => resolveTarget({ hostname }, settingsIn(folderWith({ config })));

test("values are those of ssh -G", async () => {
  vi.stubEnv("OTHER_AGENT", "/other.sock");
  const lines = [
    "User %u",
    "ConnectTimeout 1m",
    "ForwardAgent $OTHER_AGENT",
    "Port ssh",
    'UserKnownHostsFile "/a b" /%h',
  ];
  expect(await resolve(`${lines.join("\n")}\nGlobalKnownHostsFile none\n`)).toMatchObject({
    user: userInfo().username,
    timeout: 60_000,
    forwardAgent: "/other.sock",
    port: 22,
    knownHosts: ["/a b", "/web1"],
  });
});

test.each(["RefuseConnection retired", "Prot 2222", "Port 0"])("ssh's refusal of %s stands", async (line) => {
  await expect(resolve(`Host web1\n  ${line}\n`)).rejects.toMatchObject({
    name: "UsageError",
    detail: expect.stringMatching(/line 2|retired/),
  });
});

test("ssh is asked about a fleet's jump host once", async () => {
  const folder = folderWith({ config: 'Match host gate exec "echo >>$ASKED"\nHost web*\n  ProxyJump gate\n' });
  vi.stubEnv("ASKED", join(folder, "asked"));
  const settings = settingsIn(folder);
  const jumpOf = async (n) => resolveJump(await resolveTarget({ hostname: `web${n}` }, settings), settings, 0);
  const jumps = await Promise.all(Array.from({ length: 12 }, (_, n) => jumpOf(n)));
  expect(new Set(jumps.map(({ hostname }) => hostname))).toEqual(new Set(["gate"]));
  expect(readFileSync(join(folder, "asked"), "utf8")).toBe("\n");
});

test("without ssh, Host blocks give the same, and the rest is refused with its line", async () => {
  const config = `# Host db
Host web? !web2\r\n\tUSER "first" # why\r\n ProxyJump gate\r
Host web*\n User second\n Port=2202\n HostName %h.Example.com
Host *\n ProxyCommand nc "x" %p\n User u\n ConnectTimeout 3\n IdentityFile /etc/passwd\n`;
  const read = async (alias) => {
    const { hostname, port, user, jumps, proxyCommand, identities, timeout } = await resolve(config, alias);
    return { hostname, port, user, jumps, proxyCommand, identities, timeout };
  };
  const all = () => Promise.all(["web1", "web2", "web10", "db"].map(read));
  const bySsh = await all();
  vi.stubEnv("PATH", folderWith());
  expect(await all()).toEqual(bySsh);
  await expect(resolve("User u\nMatch all\n")).rejects.toThrow(/config:2: Match needs ssh/);
});
