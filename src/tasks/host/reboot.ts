import type { Host } from "../../host/host.ts";
import { failureOf } from "../../host/result.ts";
import { ignore, seconds, within } from "../../host/timing.ts";
import { ConnectionError, FailedError, messageOf, RefusedError, TimeoutError } from "../../util/errors.ts";
import { hostProgram } from "../../util/package.ts";
import { waitFor } from "../../util/wait.ts";
import type { RebootOptions } from "../types.ts";
import { milliseconds } from "./command.ts";
import { runScript } from "./process.ts";
import { lineOf, type Spot } from "./scope.ts";

export async function reboot(
  spot: Spot,
  { command = "reboot", sudo = true, timeout = "5m" }: RebootOptions,
): Promise<void> {
  const { stage, runner, signal } = spot.visit;
  const member = spot.member();
  const [line, limit] = [lineOf(command), milliseconds(timeout)];
  if (member.location.kind === "local") throw new RefusedError("slots cannot wait for the machine that it runs on");
  if (runner.settings.hook) throw new RefusedError("a hook cannot reboot a host, which would lose the lock");
  const host = stage.connection(member);
  const bootOf = async (connection: Host): Promise<string> =>
    (await connection.call(hostProgram("shell/boot.sh"))).stdout;
  const before = await bootOf(host);
  if (sudo) await stage.sudo(host).check();
  const end = performance.now() + limit;
  // A host that goes down takes the connection and the command with it. Only an error of its own is a failure.
  const sent = runScript(spot, line, { theirs: true, user: sudo ? "root" : undefined, timeout: limit });
  const result = await sent.catch((error) => (error instanceof ConnectionError ? undefined : Promise.reject(error)));
  if (result && result.code > 0 && result.code < 128) throw failureOf(result, member.name);
  await host.close();
  let seen = "";
  const returned = async (): Promise<boolean> => {
    const probe = stage.open(member);
    try {
      const boot = await within(Math.max(end - performance.now(), 1000), bootOf(probe));
      seen = boot === undefined ? "it does not answer" : "it answers, but it has not started anew";
      return boot !== undefined && boot !== before;
    } catch (error) {
      if (!(error instanceof FailedError)) throw error;
      seen = messageOf(error);
      return false;
    } finally {
      await probe.close().catch(ignore);
    }
  };
  if (!(await waitFor(returned, { timeout: end - performance.now(), signal, interval: 2000 })))
    throw new TimeoutError(`the host has not returned from its reboot within ${seconds(limit)}: ${seen}`);
}
