import type { CallOptions, Host, Result, RunOptions } from "./host.ts";

/** A project's root on a host. Its scripts start in the root, under `set -e`, and are fenced by the deploy lock. */
export interface RootShell {
  readonly host: Host;
  /** Absolute. */
  readonly path: string;
  call(script: string, options?: CallOptions): Promise<Result>;
  run(script: string, options?: RunOptions): Promise<Result>;
}
