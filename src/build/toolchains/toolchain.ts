import type { BuildInput } from "../../apps/kind.ts";
import type { Config } from "../../config/types.ts";
import type { Need } from "../../store/needs.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import type { Source } from "../source/index.ts";

/** What installs a project's dependencies into a build. */
export interface Toolchain {
  /** Another may turn out to apply, once the source is known. */
  dependsOnSource?: boolean;
  /** Of a host that builds. */
  needs(root: HostRoot): Need;
  /** Runs while the source is still on its way. */
  prepare?(at: Instance, input: BuildInput): Promise<void>;
  /** Runs when the source and the templates are in the slot. */
  install?(at: Instance, input: BuildInput): Promise<void>;
  /** Stores the dependencies of the app in `folder` on the host, for builds without a network. Gives their names. */
  fetch?(root: HostRoot, folder: string, input: BuildInput & { signal: AbortSignal | undefined }): Promise<string[]>;
}

/** Gives the toolchain if it applies. Without the source, it goes by the settings alone. */
export type Detect = (config: Config, source: Source | undefined) => Toolchain | undefined;
