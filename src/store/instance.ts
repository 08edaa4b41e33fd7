import type { Config } from "../config/types.ts";
import type { Build } from "../model/build.ts";
import type { HostRoot } from "./host-root.ts";

/** A build on a host. */
export interface Instance {
  config: Config;
  root: HostRoot;
  build: Build;
  signal?: AbortSignal | undefined;
}
