import type { Duplex } from "node:stream";
import { dial, listen } from "../../host/local.ts";
import { FailedError, messageOf, SlotsError, UsageError } from "../../util/errors.ts";
import type { Forward, ForwardOptions } from "../types.ts";
import type { Spot } from "./scope.ts";

/** Listens on one side and connects from the other, until it is closed or the task ends. */
export async function forward(
  spot: Spot,
  side: "local" | "remote",
  port: number,
  { listen: wanted = 0, address = "127.0.0.1" }: ForwardOptions,
): Promise<Forward> {
  for (const number of [port, wanted || 1])
    if (!Number.isInteger(number) || number < 1 || number > 65535) throw new UsageError(`${number} is not a port`);
  const { stage } = spot.visit;
  const host = stage.connection(spot.member());
  const open = new Set<Duplex>();
  const keep = (socket: Duplex): Duplex => {
    open.add(socket);
    return socket.once("close", () => open.delete(socket));
  };
  const accept = (near: Duplex): void => {
    keep(near).on("error", () => near.destroy());
    const endpoint = { host: address, port };
    (side === "local" ? host.connect(endpoint) : dial(endpoint)).then(
      (far) => (near.destroyed ? far.destroy() : join(near, keep(far))),
      (error) => {
        stage.report.warn(`A forwarded connection failed: ${messageOf(error)}`, spot.name);
        near.destroy();
      },
    );
  };
  // A host that cannot be reached fails here, and not in the first connection.
  await host.call(":");
  const listener = await (side === "local" ? listen(wanted, accept) : host.listen(wanted, accept)).catch((error) => {
    throw error instanceof SlotsError ? error : new FailedError(`cannot listen on port ${wanted}: ${messageOf(error)}`);
  });
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => {
    for (const socket of open) socket.destroy();
    closing ??= listener.close();
    return closing;
  };
  spot.visit.atEnd(close);
  return { port: listener.port, close };
}

function join(near: Duplex, far: Duplex): void {
  for (const [one, other] of [
    [near, far],
    [far, near],
  ] as const) {
    one.pipe(other);
    one.on("error", () => other.destroy()).once("close", () => one.readableEnded || other.destroy());
  }
}
