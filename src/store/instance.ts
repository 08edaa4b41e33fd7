import type { Config } from "../config/types.ts";
import type { Build } from "../model/build.ts";
import type { Site } from "./host-root.ts";

/** A build on a host. */
export interface Placement {
  config: Config;
  site: Site;
  build: Build;
  signal?: AbortSignal | undefined;
}
