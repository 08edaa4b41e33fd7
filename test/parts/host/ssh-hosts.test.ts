import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, mkdirSync, symlinkSync } from "node:fs";
import { connect, createServer } from "node:net";
import { describe, expect, onTestFinished, test } from "vitest";
import { sh } from "../../../src/host/quote.ts";
import { ConnectionError } from "../../../src/util/errors.ts";
import { expectToEnd, failureOf, firstLine, get, hostFor, startServer } from "../../contract/support.ts";
import { freePort, startSshd } from "../../support/sshd.ts";

async function serve(...config) {
  const sshd = await startSshd({ config });
  onTestFinished(() => sshd.stop());
  const open = (ssh = {}, more = {}) =>
    hostFor({ location: sshd.location, ssh: { ...sshd.settings, ...ssh }, ...more });
  return { ...sshd, open };
}

const local = () => hostFor({ location: { kind: "local" } });

/** Stands between client and sshd. `admit` says whether the nth connection gets through. */
async function middle(sshd, admit = (_n) => true) {
  const port = await freePort();
  const sockets = [];
  let count = 0;
  const server = createServer((near) => {
    if (!admit(++count)) return near.destroy();
    const far = connect(sshd.port, "127.0.0.1");
    sockets.push(...[near, far].map((socket) => socket.on("error", () => {})));
    near.pipe(far).pipe(near);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  appendFileSync(sshd.ssh.known_hosts, `[127.0.0.1]:${port} ${sshd.hostKey}\n`);
  const freeze = () => sockets.map((socket) => socket.unpipe());
  return { location: { ...sshd.location, port }, freeze, count: () => count };
}

describe.each(["ssh2", "system"])("%s", (client) => {
  test("a lost connection fails what runs, ends it on the host, and is not opened again", async () => {
    const sshd = await serve();
    const host = sshd.open({ client });
    const child = await host.spawn("sleep 100 & echo $!; wait");
    const pid = await firstLine(child.stdout);
    await host.call("true");
    sshd.dropConnections();
    expect(await failureOf(child.exit)).toMatchObject({
      name: "ConnectionError",
      message: expect.stringContaining("was lost"),
      host: "web1",
    });
    await expect(host.call("true")).rejects.toBeInstanceOf(ConnectionError);
    await expectToEnd(local(), pid);
  });

  test("tries again after a drop before the login, and notices a host that stops answering", async () => {
    const sshd = await serve();
    const { location, freeze, count } = await middle(sshd, (n) => n > 1);
    appendFileSync(sshd.ssh.config, "ServerAliveInterval 1\nServerAliveCountMax 1\n");
    const host = sshd.open({ client }, { location });
    await host.call("true");
    freeze();
    await expect(host.call("true")).rejects.toThrow(/connection was lost/);
    expect(count()).toBe(2);
  });

  test("forwards from the host back to us", async () => {
    const host = (await serve()).open({ client });
    const listener = await host.listen(0, (socket) => socket.once("data", (data) => socket.end(`got ${data}`)));
    const endpoint = { host: "127.0.0.1", port: listener.port };
    expect(`${await host.exchange(endpoint, "this", 30_000)}`).toBe("got this");
    await listener.close();
  });

  test("a login that may run nothing says so", async () => {
    const error = await failureOf((await serve("ForceCommand echo Not for you; exit 1")).open({ client }).run("true"));
    expect(error).toBeInstanceOf(ConnectionError);
    expect(`${error.message} ${error.detail}`).toContain("Not for you");
  });
});

test.each(["tcsh -f", "fish -N"])("the login shell may be %s", async (shell) => {
  const host = (await serve(`ForceCommand exec ${shell} -c "$SSH_ORIGINAL_COMMAND"`)).open();
  const text = "a!b 'c' \"d\" \\\\ \\' $e\n%s é";
  expect((await host.run(sh`printf %s ${text}`)).stdout).toBe(text);
  expect((await host.call(sh`printf %s ${text}`)).stdout).toBe(text);
});

test("makes do with three sessions", async () => {
  const host = (await serve("MaxSessions 3")).open();
  await host.call("true");
  const results = await Promise.all([1, 2, 3, 4].map((n) => host.run(`printf ${n}`)));
  expect(results.map(({ stdout }) => stdout).join("")).toBe("1234");
});

describe("when sshd does not forward", () => {
  const TOOLS = ["python3", "bash", "socat", "nc"];

  /** A host whose PATH has the basics and `tools`. */
  async function hostWith(...tools) {
    const sshd = await serve("DisableForwarding yes", 'ForceCommand PATH=$HOME/bin; eval "$SSH_ORIGINAL_COMMAND"');
    mkdirSync(`${sshd.home}/bin`);
    for (const tool of ["sh", "cat", "head", "sleep", "timeout", ...tools]) {
      const path = execFileSync("/bin/sh", ["-c", sh`command -v ${tool}`], { env: { PATH: "/usr/bin:/bin" } });
      symlinkSync(path.toString().trim(), `${sshd.home}/bin/${tool}`);
    }
    return { host: sshd.open(), server: await startServer(local(), sshd.folder) };
  }

  test.each(TOOLS)("%s relays connections and exchanges", async (tool) => {
    const { host, server } = await hostWith(tool);
    // OpenBSD's nc does not pass on that the peer has closed.
    const path = tool === "nc" ? "/sized" : "/until-closed";
    expect(await get(host, server.tcp, path)).toBe(path);
    if (tool !== "bash") expect(await get(host, server.unix, path)).toBe(path);
    await expect(host.connect(server.closed)).rejects.toMatchObject({ code: "ECONNREFUSED" });
    expect(`${await host.exchange(server.tcp, "GET /x HTTP/1.0\r\n\r\n", 30_000)}`).toBe("HTTP/1.0 200 OK\r\n\r\n/x");
    expect(await host.exchange(server.closed, "GET /x HTTP/1.0\r\n\r\n", 30_000)).toBeUndefined();
    expect(await host.exchange(server.tcp, "silence\n", 100)).toBeUndefined();
  });

  test("with none of them, the error says what to install", async () => {
    const { host, server } = await hostWith();
    expect((await failureOf(host.connect(server.tcp))).remedy).toContain("python3, bash, socat or nc");
    expect(await host.exchange(server.tcp, "GET / HTTP/1.0\r\n\r\n", 30_000)).toBeUndefined();
  });
});
