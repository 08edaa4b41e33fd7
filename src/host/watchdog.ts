import { hostProgram } from "../util/package.ts";
import { ignore, within } from "./timing.ts";
import type { Channel, Wire } from "./wire.ts";

/**
 * A shell on the host that ends process groups: when told to, and all that it watches when its stdin closes. That is
 * how a lost connection or our own death ends a script, since closing a script's own channel does not.
 */
export class Watchdog {
  readonly #wire: Wire;
  #channel: Promise<Channel> | undefined;

  constructor(wire: Wire) {
    this.#wire = wire;
  }

  start(): Promise<Channel> {
    this.#channel ??= this.#wire.open(hostProgram("shell/watchdog.sh"), { endsWithStdin: true }).then((channel) => {
      channel.stdin.on("error", ignore);
      channel.stdout.resume();
      channel.stderr.resume();
      channel.exit.catch(ignore).then(() => {
        channel.release();
        this.#channel = undefined;
      });
      return channel;
    });
    return this.#channel;
  }

  async tell(verb: "watch" | "forget" | "end" | "resize", ...numbers: number[]): Promise<void> {
    (await this.start()).stdin.write(`${verb} ${numbers.join(" ")}\n`);
  }

  async close(): Promise<void> {
    const channel = this.#channel && (await within(2000, this.#channel.catch(ignore)));
    if (!channel) return;
    channel.stdin.end();
    await within(2000, channel.exit.catch(ignore));
    channel.release();
  }
}
