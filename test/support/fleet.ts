import { once } from "node:events";
import { appendFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { fleetOf, makeProject } from "./project.ts";
import { freePort, startSshd } from "./sshd.ts";

/**
 * A TCP relay in front of an sshd: one host's network. `turns` is the longest chain so far in which the client
 * spoke after hearing an answer. With a `delay` far above the time that either end works, that is its round trips.
 */
export async function startLine(sshd) {
  const sockets = new Set();
  const line = {
    port: await freePort(),
    turns: 0,
    delay: 0,
    /** Accepts, and never answers. */
    hangs: false,
    /** Asked before each answer is passed on. When it says so, the connection is cut instead. */
    cutIf: () => false,
    open: () => once(server.listen(line.port, "127.0.0.1"), "listening"),
    close() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  const keep = (socket) => {
    sockets.add(socket);
    return socket
      .setNoDelay(true)
      .on("error", () => {})
      .on("close", () => sockets.delete(socket));
  };
  const later = (work) => (line.delay > 0 ? setTimeout(work, line.delay) : work());
  const server = createServer((client) => {
    keep(client);
    if (line.hangs) return;
    const host = keep(connect(sshd.port, "127.0.0.1"));
    let [asked, heard] = [0, 0];
    client.on("data", (data) => {
      const turn = heard + 1;
      later(() => {
        asked = turn;
        host.write(data);
      });
    });
    host.on("data", (data) => {
      if (line.cutIf()) return void client.destroy();
      const turn = asked;
      later(() => {
        line.turns = heard = turn;
        client.write(data);
      });
    });
    client.on("close", () => later(() => host.destroy()));
    host.on("close", () => later(() => client.end()));
  });
  await line.open();
  appendFileSync(sshd.ssh.known_hosts, `[127.0.0.1]:${line.port} ${sshd.hostKey}\n`);
  return line;
}

/** A project on `size` hosts behind a real sshd, each with a line of its own. web1 is also the proxy. */
export async function makeFleet(size, settings = {}, options = {}) {
  const sshd = await startSshd();
  const lines = [];
  while (lines.length < size) lines.push(await startLine(sshd));
  const project = await makeProject({ app: { workers: 1 }, warmup: { concurrency: 2 }, ssh: sshd.ssh }, options);
  const { hosts } = fleetOf(project, size, (index) => `${sshd.user}@127.0.0.1:${lines[index].port}`);
  project.configure({ hosts, ...settings });
  return {
    project,
    sshd,
    lines,
    hosts,
    /** A path in the root of the host at that index. */
    at: (index, ...parts) => join(hosts[index].root, ...parts),
    lives: () => hosts.map(({ root }) => project.link("_live", root)),
    async dispose() {
      for (const line of lines) line.close();
      await project.dispose();
      await sshd.stop();
    },
  };
}
