import { sh } from "../host/quote.ts";
import type { Problem } from "../model/problem.ts";
import { managerOf, requireManaged } from "../process/manager.ts";
import { isBuilder } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError, UsageError } from "../util/errors.ts";
import type { Context } from "./context.ts";
import { needsOf, servicesOn, toolsOf } from "./needs.ts";
import { survivalProblems } from "./survival.ts";

/** Names what a host lacks before anything changes, and warns of what would end the services that are about to start. */
export async function preflight(ctx: Context): Promise<void> {
  const { config, fleet, report } = ctx;
  await fleet.each(fleet.reachable, (root) => checkTools(ctx, root));
  await fleet.each(fleet.reachable, async (root) => {
    const services = servicesOn(ctx, root).filter((service) => managerOf(config) || !root.isRunning(service));
    for (const found of await survivalProblems(config, root, services)) report.warn(sentenceOf(found), root.name);
  });
}

export function sentenceOf({ message, remedy }: Problem): string {
  return `Take care: ${message}. ${remedy}`;
}

export async function checkTools(ctx: Context, root: HostRoot): Promise<void> {
  await checkHost(ctx, root);
  await requireManaged(
    ctx.config,
    root,
    servicesOn(ctx, root).filter((service) => !root.isRunning(service)),
  );
}

/** It needs no sudo. */
export async function checkHost(ctx: Context, root: HostRoot): Promise<void> {
  // uWSGI expands these in any path that it is given.
  if (/[$@%]\(/.test(root.path))
    throw new UsageError(`uWSGI cannot run under a root that holds $(, @( or %(: ${root.path}`);
  const tools = toolsOf(needsOf(ctx, root));
  const look = sh`for tool in ${Object.keys(tools)}; do command -v "$tool" >/dev/null || echo "$tool"; done`;
  const missing = (await root.host.call(look)).stdout.split("\n").filter(Boolean);
  if (missing.length > 0) {
    const packages = [...new Set(missing.map((tool) => tools[tool]))].join(" ");
    throw new FailedError(`cannot find ${missing.join(", ")} on the PATH or in sbin`, {
      remedy: `Run slots provision, or: apt-get install ${packages}`,
    });
  }
  if (isBuilder(root)) await checkUser(root, ctx.config.app.user);
}

async function checkUser(root: HostRoot, user: string | undefined): Promise<void> {
  if (user === undefined || user === root.login.user) return;
  if (root.login.uid !== 0) {
    throw new FailedError(
      `app.user is ${user}, but the SSH user ${root.login.user} cannot start processes as another user`,
      {
        remedy: `Log in as root or as ${user}, remove app.user, or, if the SSH user has sudo, run: slots provision`,
      },
    );
  }
  const { stdout } = await root.host.call(
    sh`group=$(id -g ${user} 2>/dev/null) || { echo unknown; exit; }
    folder=${root.path}; while [ ! -d "$folder" ]; do folder=$(dirname "$folder"); done
    setpriv --reuid ${user} --regid "$group" --init-groups test -x "$folder" || echo "$folder"`,
  );
  if (stdout === "unknown\n") {
    throw new FailedError(`app.user is ${user}, and there is no such user`, {
      remedy: "Add it, or run: slots provision",
    });
  }
  if (stdout) {
    throw new FailedError(`app.user ${user} may not enter ${stdout.trimEnd()}`, {
      remedy: "Move the root, or let that user pass through the folders above it (chmod o+x).",
    });
  }
}
