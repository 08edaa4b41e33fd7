import { ignore, within } from "./timing.ts";
import type { Channel, Wire } from "./wire.ts";

const SCRIPT = `trap '' HUP INT TERM PIPE
exec 2>/dev/null
end() {
  kill -TERM "-$1" || kill -TERM "$1" || return
  (
    for _ in 1 2 3 4 5 6 7 8 9 10; do sleep 0.2; kill -0 "-$1" || kill -0 "$1" || exit; done
    kill -KILL "-$1" || kill -KILL "$1"
  ) </dev/null >/dev/null &
}
watched=' '
while read -r verb pid columns rows; do
  case $verb in
    watch) watched="$watched$pid " ;;
    forget) case $watched in *" $pid "*) watched="\${watched%% $pid *} \${watched#* $pid }" ;; esac ;;
    end) end "$pid" ;;
    resize) stty -F "/proc/$pid/fd/0" cols "$columns" rows "$rows" ;;
  esac
done
for pid in $watched; do end "$pid"; done`;

/**
 * A shell on the host that ends process groups: when told to, and all that it watches when its stdin closes. That is
 * how a lost connection or our own death ends a script, since closing a script's own channel does not.
 */
export class Warden {
  readonly #wire: Wire;
  #channel: Promise<Channel> | undefined;

  constructor(wire: Wire) {
    this.#wire = wire;
  }

  start(): Promise<Channel> {
    this.#channel ??= this.#wire.open(SCRIPT, { endsWithStdin: true }).then((channel) => {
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
