import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { isBuilder, type Need } from "../store/needs.ts";
import { appDir } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { hostProgram } from "../util/package.ts";
import { kindOf } from "./index.ts";

/** The account that a build writes as, under a root login. */
function accountOf({ app }: Build): string {
  return app.user ?? (kindOf({ app }).isolated ? ":image" : "root");
}

/** The accounts of the host's other builds, where they differ from this one's. */
export function formerAccounts(root: HostRoot, build: Build): string[] {
  if (root.login.uid !== 0) return [];
  const accounts = [...root.state.slots.values()].flatMap((slot) => (slot.build ? [accountOf(slot.build)] : []));
  return [...new Set(accounts)].filter((account) => account !== accountOf(build));
}

/** Gives `shared` and the uploads to a build's `app.user`. Gives the shared paths that it still cannot write. */
export async function handOverData(root: HostRoot, build: Build): Promise<string[]> {
  const { user } = build.app;
  if (user === undefined || root.login.uid !== 0) return [];
  const paths = build.shared.map((path) => `${appDir(build.name)}/${path}`);
  const { stdout } = await root.run(
    hostProgram("shell/hand_over.sh") +
      sh`hand_over ${[user, ...formerAccounts(root, build)]}; closed_to ${[user, ...paths]}`,
  );
  return build.shared.filter((_, index) => stdout.split("\n").includes(paths[index] ?? ""));
}

/** ACLs let builds of two accounts write the same data. */
export function sharedDataNeeds({ app }: Config, root: HostRoot): Need {
  const accounts = [...root.state.slots.values()].map(({ build }) => build?.app.user ?? root.login.user);
  const mixed = app.user !== undefined && accounts.some((one) => one !== app.user && one !== "root");
  return { packages: mixed && isBuilder(root) ? ["acl"] : [] };
}
