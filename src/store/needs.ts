import { lastLines } from "../host/output.ts";
import { FailedError } from "../util/errors.ts";
import type { HostRoot } from "./root.ts";

/** What a part of slots needs of one host. `provision`, the preflight and `doctor` all go by these. */
export interface Need {
  /** Programs, each with the Debian packages that supply it. */
  tools?: Record<string, string>;
  /** Debian packages that no look at the PATH can find. */
  packages?: string[];
  /** A call of conf/host/shell/doctor.sh. */
  examine?: string;
  /** Tries it out, since an installed package proves nothing. It leaves nothing behind. */
  prove?(): Promise<void>;
}

export function isBuilder(root: HostRoot): boolean {
  return root.has("app") || root.has("builder");
}

export async function attempt(root: HostRoot, script: string, failure: string, remedy: string): Promise<string> {
  const { code, stdout, stderr } = await root.host.call(script, { check: false });
  if (code !== 0) throw notReady(failure, remedy, lastLines(stdout + stderr, 5));
  return stdout + stderr;
}

export function notReady(cause: string, remedy: string, detail?: string): FailedError {
  return new FailedError(`not ready: ${cause}`, { remedy, detail });
}
