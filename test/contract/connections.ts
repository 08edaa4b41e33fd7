import { randomBytes } from "node:crypto";
import { buffer } from "node:stream/consumers";
import { expect, test } from "vitest";
import { get } from "./support.ts";

export function connectionTests(on) {
  test("carries HTTP to a port and to a Unix socket", async () => {
    expect(await get(on.host, on.server.tcp, "/port")).toBe("/port");
    expect(await get(on.host, on.server.unix, "/socket")).toBe("/socket");
  });

  test("opens 200 connections, 20 at a time", async () => {
    const client = async (_, n) => {
      for (let i = 0; i < 10; i++) expect(await get(on.host, on.server.tcp, `/${n}/${i}`)).toBe(`/${n}/${i}`);
    };
    await Promise.all(Array.from({ length: 20 }, client));
  });

  test("carries 8 MB both ways, and an unread connection holds up no other", async () => {
    const data = randomBytes(8 << 20);
    const socket = await on.host.connect(on.server.tcp);
    socket.write("echo\n");
    socket.end(data);
    expect(await get(on.host, on.server.tcp, "/meanwhile")).toBe("/meanwhile");
    expect((await buffer(socket)).equals(data)).toBe(true);
  });

  test("tells a refusal from a missing socket", async () => {
    await expect(on.host.connect(on.server.closed)).rejects.toMatchObject({ code: "ECONNREFUSED" });
    await expect(on.host.connect({ path: `${on.folder}/none` })).rejects.toMatchObject({ code: "ENOENT" });
  });

  test("exchanges a request in one round trip", async () => {
    const before = on.host.roundTrips;
    const answer = await on.host.exchange(on.server.tcp, "GET /%s'é\\n HTTP/1.0\r\n\r\n", 30_000);
    expect(answer.toString()).toBe("HTTP/1.0 200 OK\r\n\r\n/%s'é\\n");
    expect(on.host.roundTrips - before).toBe(1);
  });

  test("an exchange that is refused or not answered gives nothing", async () => {
    expect(await on.host.exchange(on.server.closed, "GET / HTTP/1.0\r\n\r\n", 30_000)).toBeUndefined();
    expect(await on.host.exchange(on.server.tcp, "silence\n", 100)).toBeUndefined();
  });
}
