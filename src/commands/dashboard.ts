import { once } from "node:events";
import { wholeNumber } from "../config/schema/values.ts";
import { amount, command, option } from "../engine/command/index.ts";

export default command({
  name: "dashboard",
  group: "Look",
  summary: "Serve a live page of slots, workers and traffic, and /metrics",
  example: "slots dashboard --port 8800",
  json: "url",
  terminalArgs: {
    port: option(amount, "--port <number>", "listen on this port; 0 for a free one", wholeNumber(0, 65_535)),
  },
  async show(terminal, { port = 0 }) {
    const ctx = await terminal.context();
    // After `deploy dashboard`, the lock would otherwise be held for as long as the page is served.
    for (const root of ctx.fleet.roots) root.release();
    const server = await terminal.dashboard(ctx);
    const url = await server.open(port);
    process.stdout.write(`${terminal.flags.json ? JSON.stringify({ url }) : url}\n`);
    ctx.report.note("The dashboard is running. Ctrl-C ends it.");
    if (!ctx.signal?.aborted) await once(ctx.signal ?? new EventTarget(), "abort");
    await server.close();
    return {};
  },
});
