import type { Var } from "../config/types.ts";
import type { Context, ContextOptions } from "../engine/context.ts";
import type { Host } from "../host/host.ts";
import { openHost } from "../host/open.ts";
import { Sudo } from "../host/sudo.ts";
import type { SshSettings } from "../host/transport.ts";
import { Reporter } from "../report/reporter.ts";
import type { Member } from "./select.ts";
import { Variables } from "./variables.ts";

export const HERE: Member = { name: "local", location: { kind: "local" }, roles: [] };

/** What tasks run on: a project, or without a slots.yaml only the SSH settings. It keeps one connection a host. */
export class Stage {
  readonly ctx: Context | undefined;
  readonly options: ContextOptions;
  readonly report: Reporter;
  readonly signal: AbortSignal | undefined;
  readonly variables: Variables;
  readonly folder: string;
  readonly #open: Context["open"];
  readonly #own: Map<string, Host> = new Map();
  readonly #sudos: WeakMap<Host, Sudo> = new WeakMap();

  constructor(on: Context | { options: ContextOptions; ssh: SshSettings; vars: Record<string, Var> }) {
    this.options = on.options;
    if ("config" in on) {
      this.ctx = on;
      this.report = on.report;
      this.signal = on.signal;
      this.folder = on.config.folder;
      this.#open = on.open;
    } else {
      const { ssh, options } = on;
      this.report = new Reporter(options);
      this.signal = options.signal;
      this.folder = process.cwd();
      this.#open = (name, location): Host =>
        openHost(name, location, {
          ssh,
          folder: this.folder,
          prompt: options.prompt,
          warn: (text) => this.report.warn(text, name),
        });
    }
    this.variables = new Variables("config" in on ? on.config.vars : on.vars, this.folder, this.report.masker);
  }

  /** The connection that the built-in commands use, if they have one. One that may be root's is only for `inBuild`. */
  connection(member: Member, inBuild: boolean = false): Host {
    const shared = this.ctx?.fleet.roots.find(({ config }) => config === member)?.host;
    if (shared && !shared.lost && (inBuild || !shared.mayElevate)) return shared;
    const key = JSON.stringify([member.name, member.location]);
    const known = this.#own.get(key);
    if (known && !known.lost) return known;
    void known?.close();
    const host = this.open(member);
    this.#own.set(key, host);
    return host;
  }

  /** A new connection, for the caller to close. */
  open({ name, location }: Member): Host {
    return this.#open(name, location);
  }

  sudo(host: Host): Sudo {
    const shared = this.ctx?.fleet.roots.find((root) => root.host === host)?.sudo;
    const sudo = shared ?? this.#sudos.get(host) ?? new Sudo(host, this.options.prompt);
    this.#sudos.set(host, sudo);
    return sudo;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#own.values()].map((host) => host.close()));
  }
}
