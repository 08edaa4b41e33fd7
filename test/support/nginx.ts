import * as fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";

/** The folder of the nginx that `npm run test:nginx` has installed. */
const folder = process.env.SLOTS_TEST_NGINX;

/** A PATH with the system's programs and the nginx under test. */
export const PLAIN_PATH = [folder, "/usr/bin", "/bin"].filter(Boolean).join(":");

/** Fails unless the process that serves this site is the nginx that is meant to be tested. */
export function expectTestedNginx(site) {
  const pid = Number.parseInt(site.read("state/pids/nginx"), 10);
  if (folder) expect(fs.readlinkSync(`/proc/${pid}/exe`)).toBe(fs.realpathSync(join(folder, "nginx")));
}
