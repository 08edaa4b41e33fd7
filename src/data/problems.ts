import type { Context } from "../engine/context.ts";
import { type Problem, problem } from "../model/problem.ts";
import { isDisposable, titleOf } from "./database.ts";
import { backupFacts, type Held, holds, latestBackup, OUTDATED_PLAN } from "./held.ts";
import { type DataItem, type Depth, type Inventory, takeInventory } from "./inventory.ts";

/** What is wrong with the live build's data, and what its backups leave out. For `status` and `doctor`. */
export async function dataProblems(ctx: Context, looks: Pick<Depth, "ask" | "probe">): Promise<Problem[]> {
  const { config, fleet } = ctx;
  const root = fleet.apps.find((app) => app.buildIn(app.state.live));
  if (!root || fleet.apps.some(({ state }) => state.restoring)) return [];
  const isAsked = (config.backups ?? config.databases) !== undefined;
  const [inventory, facts] = await Promise.all([takeInventory(ctx, { ...looks, written: isAsked }), backupFacts(root)]);
  const found = [...lossProblems(ctx, inventory), ...apartProblems(inventory)];
  if (!isAsked && !facts.hasBackups) return found;
  const held = facts.hasBackups && looks.probe ? await latestBackup(ctx, root) : null;
  const { uses, items } = inventory;
  found.push(
    ...items
      .filter(({ host, name }) => host === root.name && !inventory.outages.has(name))
      .flatMap((item) => backupProblem(inventory, item, held) ?? []),
  );
  if (config.backups?.every && facts.isPlanOutdated)
    found.push(problem("warning", "backups-outdated", root.name, OUTDATED_PLAN.message, OUTDATED_PLAN.remedy));
  if (uses && !uses.isKnown) {
    const message = `build ${uses.build.name} has not said what its settings are, so it may have data that slots does not know`;
    found.push(problem("note", "data-unasked", root.name, message, "Ask it with: slots data"));
  }
  return found;
}

function lossProblems({ config }: Context, { uses, losses, outages, inBuild }: Inventory): Problem[] {
  const restore = "Mount its disk or restore it. See the backups with: slots backups";
  const start = "A rollback will not help. Check its server; one that provision made is started by: slots provision";
  const atRisk = inBuild.filter(({ name }) => !isDisposable(config, name));
  return [
    ...losses.map((message) => problem("error", "data-empty", uses?.root.name ?? null, message, restore)),
    ...[...outages.values()].map((message) => problem("error", "data-down", uses?.root.name ?? null, message, start)),
    ...atRisk.map((database) => {
      const message = `${titleOf(database)} goes with its build, so a release that does not share it is refused`;
      const remedy = `List ${database.name} under shared, or under disposable if the site can do without it.`;
      return problem("warning", "data-in-build", database.root.name, message, remedy);
    }),
  ];
}

function apartProblems({ uses, apart }: Inventory): Problem[] {
  return apart.map(({ name, hosts, isSplit }) => {
    const effect = isSplit
      ? "visitors find only a part of it, and backups hold only a part"
      : "backups hold only one host's";
    const message = `${name} is not common storage: ${hosts.join(", ")} cannot see what ${uses?.root.name} has there, so ${effect}`;
    const remedy = uses?.databases.some((one) => one.name === name)
      ? "Give all hosts the address of one server."
      : "Merge what the hosts have there, and mount one file system there on each.";
    return problem(isSplit ? "error" : "warning", "data-apart", null, message, remedy);
  });
}

function backupProblem({ uses }: Inventory, item: DataItem, held: Held | null): Problem | undefined {
  const { name, kind, host, reason, remedy = "See all of the site's data with: slots data" } = item;
  const need = uses?.databases.find((one) => one.name === name)?.need;
  const isChosen =
    /disposable|replica/.test(reason ?? "") || kind === "redis" || kind === "written" || need === "named";
  // What slots could back up, and the app uses, is a finding of doctor too.
  const code = kind === "postgres" && !isChosen ? "backup-lacks" : "not-backed-up";
  if (reason) return problem(isChosen ? "note" : "warning", code, host, `backups leave out ${name}: ${reason}`, remedy);
  if (!held || kind !== "postgres" || need === undefined || holds(held, item)) return undefined;
  const why = held.left_out?.find((one) => one.name === name)?.reason;
  const message = `the latest backup, ${held.id}, does not hold ${titleOf(item)}${why ? `: ${why}` : ""}`;
  return problem(isChosen ? "note" : "warning", code, host, message, "Make one with: slots backup");
}
