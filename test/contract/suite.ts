import { afterAll, beforeAll, describe } from "vitest";
import { openHost } from "../../src/host/open.ts";
import { sh } from "../../src/host/quote.ts";
import { connectionTests } from "./connections.ts";
import { processTests } from "./processes.ts";
import { sessionTests } from "./session.ts";
import { NO_SSH, startServer } from "./support.ts";

/** What every transport must do. `start` gives `{ location, ssh?, stop? }`. */
export function contract(name, start) {
  describe(name, () => {
    const on = {};
    beforeAll(async () => {
      on.place = await start();
      on.host = openHost("web1", on.place.location, { ssh: on.place.ssh ?? NO_SSH, folder: "/" });
      on.folder = (await on.host.call("mktemp -d")).stdout.trim();
      on.server = await startServer(on.host, on.folder);
    });
    afterAll(async () => {
      try {
        await on.host.call(sh`rm -rf ${on.folder}`);
      } finally {
        await on.host?.close();
        await on.place?.stop?.();
      }
    });
    describe("the session", () => sessionTests(on));
    describe("processes", () => processTests(on));
    describe("connections", () => connectionTests(on));
  });
}
