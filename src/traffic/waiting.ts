import { sh } from "../host/quote.ts";
import type { HostRoot } from "../store/root.ts";
import { hostProgram } from "../util/package.ts";

/** A connection from a proxy to a slot's port on which no byte of an answer has arrived. */
export interface Unanswered {
  /** The other end, as /proc/net/tcp writes it. */
  peer: string;
  /** Tells it from any other connection, and is the same for two proxies on one machine. */
  id: string;
}

/** nginx logs a request only when it ends, so one that hangs shows only in the kernel's tables. */
export async function readUnanswered(root: HostRoot, port: number): Promise<Unanswered[]> {
  const hex = port.toString(16).toUpperCase().padStart(4, "0");
  const { stdout } = await root.call(
    sh`cat /proc/net/tcp /proc/net/tcp6 2>/dev/null | awk -v port=${hex} ${hostProgram("shell/unanswered.awk")}`,
  );
  return stdout.split("\n").flatMap((id) => (id ? { peer: id.split(" ")[0] ?? "", id } : []));
}
