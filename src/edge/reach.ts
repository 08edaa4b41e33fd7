import { describe, get, quickGet } from "../checks/request.ts";
import { exampleOf } from "./claims.ts";
import type { EdgeState } from "./state.ts";

/** Why a request for that name, through the edge, does not reach the project's own nginx. Nothing if it does. */
export async function unreached({ root }: EdgeState, port: number, name: string): Promise<string | undefined> {
  const target = { host: root.host, endpoint: { host: "127.0.0.1", port } };
  const ask = { path: "/.slots/version", headers: { Host: exampleOf(name), "X-Slots-Probe": root.state.token ?? "" } };
  const quick = await quickGet(target, ask);
  const answer = quick.status === undefined ? await get(target, ask, 5000) : quick;
  // Only our nginx knows the token. Its version may be newer than the one that was read.
  return answer.status === 200 && /^[\da-f]{16}$/.test(answer.body) ? undefined : describe(ask, answer);
}
