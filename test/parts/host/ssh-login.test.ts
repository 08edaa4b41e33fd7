import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, existsSync, mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { ConnectionError, UsageError } from "../../../src/util/errors.ts";
import { waitFor } from "../../../src/util/wait.ts";
import { failureOf, hostFor } from "../../contract/support.ts";
import { freePort, ISOLATED, makeKey, startSshd } from "../../support/sshd.ts";

let sshd: Awaited<ReturnType<typeof startSshd>>;
beforeAll(async () => {
  sshd = await startSshd({ addresses: 2 });
});
afterAll(() => sshd.stop());
afterEach(() => vi.unstubAllEnvs());

const scratch = () => join(mkdtempSync(join(sshd.folder, "case-")), "file");
const file = (text) => {
  const path = scratch();
  writeFileSync(path, text);
  return path;
};
const authorizedKey = (options, prefix = "") => {
  const path = scratch();
  appendFileSync(join(sshd.folder, "authorized_keys"), `${prefix}${makeKey(path, options)}\n`);
  return path;
};
const works = async (host) => expect((await host.call("echo in")).stdout).toBe("in\n");

async function startAgent(key) {
  const socket = scratch();
  const agent = spawn("ssh-agent", ["-D", "-a", socket], { stdio: "ignore" });
  onTestFinished(() => void agent.kill());
  await waitFor(() => existsSync(socket), { timeout: 30_000 });
  execFileSync("ssh-add", ["-q", key], { env: { ...process.env, SSH_AUTH_SOCK: socket } });
  return socket;
}

describe.each(["ssh2", "system"])("%s", (client) => {
  const open = ({ location = {}, prompt, ...ssh } = {}) =>
    hostFor({ location: { ...sshd.location, ...location }, ssh: { ...sshd.settings, client, ...ssh }, prompt });
  const refusal = async (options) => {
    const error = await failureOf(open(options).call("true"));
    expect(error).toBeInstanceOf(ConnectionError);
    expect(error.host).toBe("web1");
    return error;
  };
  const name = () => `[127.0.0.1]:${sshd.port}`;

  test("a wrong key fails with the cause and the remedy", async () => {
    const key = scratch();
    makeKey(key);
    const { message, remedy } = await refusal({ identity: [key] });
    expect(message).toMatch(/refused the login of \S+: permission denied/);
    expect(remedy).toContain("ssh.identity");
  });

  test("a changed host key is refused, even with accept_new and a willing user", async () => {
    const known_hosts = file(`${name()} ${makeKey(scratch())}\n`);
    const { message, remedy } = await refusal({ known_hosts, accept_new: true, prompt: async () => "yes" });
    expect(message).toMatch(/host key .* has changed/);
    expect(remedy).toContain(`ssh-keygen -R '${name()}' -f ${known_hosts}`);
  });

  test("a revoked host key is refused although it is listed", async () => {
    const known_hosts = file(`${name()} ${sshd.hostKey}\n@revoked * ${sshd.hostKey}\n`);
    expect((await refusal({ known_hosts })).message).toMatch(/is revoked/);
  });

  test("an unknown host key is refused, asked about, or accepted on request", async () => {
    const known_hosts = file("");
    expect((await refusal({ known_hosts })).remedy).toContain("ssh.accept_new");
    expect((await refusal({ known_hosts, prompt: async () => "no" })).message).toMatch(/is not known/);
    expect(readFileSync(known_hosts, "utf8")).toBe("");
    const prompt = vi.fn(async () => "yes");
    await works(open({ known_hosts, prompt }));
    const fingerprint = execFileSync("ssh-keygen", ["-lf", known_hosts]).toString().split(" ")[1];
    expect(prompt).toHaveBeenCalledExactlyOnceWith(expect.stringContaining(fingerprint), { hidden: false });
    const hashed = file("");
    await works(open({ known_hosts: hashed, accept_new: true, config: file(`HashKnownHosts yes\n${ISOLATED}`) }));
    expect(execFileSync("ssh-keygen", ["-F", name(), "-f", hashed]).toString()).toContain("|1|");
    await works(open({ known_hosts: hashed }));
  });

  test("a refused port and a host that hangs are told apart", async () => {
    const port = await freePort();
    expect((await refusal({ location: { port } })).message).toBe(`127.0.0.1 port ${port} refused the connection`);
    const server = createServer((socket) => socket.on("error", () => {}).resume()).listen(port, "127.0.0.1");
    onTestFinished(() => void server.close());
    await once(server, "listening");
    expect((await refusal({ location: { port }, connect_timeout: 200 })).message).toMatch(/not answer within 0.2s/);
    const host = open({ location: { port }, connect_timeout: 600_000 });
    const call = failureOf(host.call("true"));
    await once(server, "connection");
    await host.close();
    expect((await call).message).toMatch(/has been closed/);
  });

  test("a passphrase comes from the terminal or the environment", async () => {
    const identity = [authorizedKey({ passphrase: "open sesame", type: "ecdsa" })];
    expect((await refusal({ identity })).remedy).toContain("SLOTS_SSH_PASSPHRASE");
    const prompt = vi.fn().mockResolvedValueOnce("wrong").mockResolvedValue("open sesame");
    await works(open({ identity, prompt }));
    expect(prompt).toHaveBeenLastCalledWith(expect.stringMatching(/passphrase/i), { hidden: true });
    vi.stubEnv("SLOTS_SSH_PASSPHRASE", "open sesame");
    await works(open({ identity }));
  });

  test("logs in through the agent, and forwards it only on request", async () => {
    const agent = await startAgent(authorizedKey());
    const options = { identity: [], config: file(`IdentityAgent ${agent}\nIdentityFile none\n${ISOLATED}`) };
    expect((await open(options).call('echo "[$SSH_AUTH_SOCK]"')).stdout).toBe("[]\n");
    expect((await open({ ...options, forward_agent: true }).run("ssh-add -l")).stdout).toContain("ED25519");
  });

  test("forwards the agent that ForwardAgent names, not the one that it logs in with", async () => {
    const other = scratch();
    makeKey(other, { type: "ecdsa" });
    const agents = `IdentityAgent ${await startAgent(authorizedKey())}\nForwardAgent ${await startAgent(other)}\n`;
    const { stdout } = await open({ config: file(agents + ISOLATED) }).run("ssh-add -l");
    expect(stdout.match(/\(\w+\)$/gm)).toEqual(["(ECDSA)"]);
  });

  test("keeps to ConnectTimeout, and to a way of logging in that is switched off", async () => {
    const port = await freePort();
    const server = createServer((socket) => socket.on("error", () => {}).resume()).listen(port, "127.0.0.1");
    onTestFinished(() => void server.close());
    await once(server, "listening");
    const hasty = { location: { port }, connect_timeout: 10_000, config: file(`ConnectTimeout 1\n${ISOLATED}`) };
    expect((await refusal(hasty)).message).toMatch(/not answer within 1s/);
    const keyless = { config: file(`PubkeyAuthentication no\n${ISOLATED}`) };
    expect((await refusal(keyless)).message).toMatch(/permission denied/);
  });

  test("follows Include, Match, ProxyJump and ProxyCommand", async () => {
    const shared = `Port ${sshd.port}\nUser ${sshd.user}\n`;
    const included = file(`Host gate\nHostName 127.0.0.2\nHost inner piped\nHostName 127.0.0.1\n`);
    const rules = "Match originalhost inner\nProxyJump gate,gate\nHost piped\nProxyCommand nc -s 127.0.0.9 %h %p\n";
    const config = file(`${shared}Include ${included}\n${rules}${ISOLATED}`);
    const alias = (hostname) => ({ hostname, user: undefined, port: undefined });
    const logins = () => sshd.log().split("Accepted").length;
    const before = logins();
    await works(open({ config, location: alias("inner") }));
    await expect.poll(logins).toBe(before + 3);
    expect((await open({ config, location: alias("piped") }).call("echo $SSH_CLIENT")).stdout).toMatch(/^127.0.0.9 /);
  });
});

test("a fleet asks once for a passphrase, and not at all for a key that the host does not take", async () => {
  const unwanted = scratch();
  makeKey(unwanted, { passphrase: "other" });
  const ssh = { ...sshd.settings, identity: [unwanted, authorizedKey({ passphrase: "secret", type: "rsa" })] };
  const prompt = vi.fn(async () => "secret");
  await Promise.all([1, 2, 3].map(() => works(hostFor({ location: sshd.location, ssh, prompt }))));
  expect(prompt).toHaveBeenCalledOnce();
});

test("a host that refuses agent forwarding is used without it", async () => {
  const strict = await startSshd({ config: ["AllowAgentForwarding no"] });
  onTestFinished(() => strict.stop());
  const config = file(`IdentityAgent ${await startAgent(strict.ssh.identity)}\nForwardAgent yes\n${ISOLATED}`);
  const warn = vi.fn();
  await works(hostFor({ location: strict.location, ssh: { ...strict.settings, config }, warn }));
  expect(warn).toHaveBeenCalledExactlyOnceWith("sshd does not allow agent forwarding");
});

test("auto takes the system's ssh for a certificate, in a file or in the agent", async () => {
  const key = scratch();
  makeKey(key);
  execFileSync("ssh-keygen", ["-q", "-s", authorizedKey({}, "cert-authority "), "-I", "t", "-n", sshd.user, key]);
  const open = (ssh) => hostFor({ location: sshd.location, ssh: { ...sshd.settings, identity: [key], ...ssh } });
  await expect(open({ client: "ssh2" }).call("true")).rejects.toThrow(/permission denied/);
  await works(open({}));
  const config = file(`IdentityAgent ${await startAgent(key)}\nIdentityFile none\n${ISOLATED}`);
  await works(open({ identity: [], config }));
});

test.each([
  [{ hostname: "-oProxyCommand=x" }, {}, /cannot be part of an SSH address/],
  [{ user: "a;b" }, {}, /cannot be part of an SSH address/],
  [{}, { identity: ["/no/such/key"] }, /\/no\/such\/key does not exist/],
])("bad settings are refused before connecting: %j %j", async (location, ssh, message) => {
  const host = hostFor({ location: { ...sshd.location, ...location }, ssh: { ...sshd.settings, ...ssh } });
  const error = await failureOf(host.call("true"));
  expect(error).toBeInstanceOf(UsageError);
  expect(error.message).toMatch(message);
});
