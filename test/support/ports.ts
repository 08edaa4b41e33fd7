import { createServer } from "node:net";
import { waitFor } from "../../src/util/wait.ts";

const FIRST = 10_000;
const SIZE = 50;
const BLOCKS = 440; // Up to 32000: higher ports are held by closed connections after load.

function listen(options) {
  return new Promise((resolve) => {
    const server = createServer().unref();
    server.once("error", () => resolve(undefined));
    server.listen(options, () => resolve(server));
  });
}

/** The first of 50 free ports. An abstract socket claims them against other test processes until this one ends. */
export async function claimPorts() {
  for (let tries = 0, block = process.pid % BLOCKS; tries < BLOCKS; tries++, block = (block + 1) % BLOCKS) {
    const base = FIRST + block * SIZE;
    if (!(await listen({ path: `\0slots-test-ports-${base}` }))) continue;
    const servers = await Promise.all(
      Array.from({ length: SIZE }, (_, i) => listen({ port: base + i, host: "0.0.0.0" })),
    );
    await Promise.all(servers.map((server) => server && new Promise((done) => server.close(done))));
    if (servers.every(Boolean)) return base;
  }
  throw new Error("no free block of ports");
}

/** For tests in which slots picks free ports itself, from the defaults on: two at once would pick the same. */
export async function claimDefaultPorts() {
  const server = await waitFor(() => listen({ path: "\0slots-test-default-ports" }), {
    timeout: 900_000,
    interval: 250,
  });
  if (!server) throw new Error("another test keeps the default ports");
  return () => new Promise((done) => server.close(done));
}
