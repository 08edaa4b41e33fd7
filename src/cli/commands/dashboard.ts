import { once } from "node:events";
import { wholeNumber } from "../../config/schema/values.ts";
import type { Command, Flags } from "../command.ts";
import { parseValue } from "../options.ts";

function portOf({ port }: Flags): number {
  return typeof port === "string" ? parseValue("--port", port, wholeNumber(0, 65_535)) : 0;
}

export const dashboard: Command[] = [
  {
    name: "dashboard",
    group: "Look",
    summary: "Serve a live page of slots, workers and traffic, and /metrics",
    example: "slots dashboard --port 8800",
    flags: ["port"],
    checkFlags: portOf,
    async run({ flags }, invocation) {
      const ctx = await invocation.context();
      // After `deploy dashboard`, the lock would otherwise be held for as long as the page is served.
      for (const site of ctx.fleet.sites) site.release();
      const server = new (await import("../../dashboard/server.ts")).Dashboard(ctx);
      const url = await server.open(portOf(flags));
      process.stdout.write(`${flags.json ? JSON.stringify({ url }) : url}\n`);
      ctx.report.note("The dashboard is running. Ctrl-C ends it.");
      if (!ctx.signal?.aborted) await once(ctx.signal ?? new EventTarget(), "abort");
      await server.close();
      return {};
    },
  },
];
