import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import type { Problem } from "../model/problem.ts";
import { learnSecrets } from "../store/logs.ts";
import type { HostRoot } from "../store/root.ts";
import { settingsProblems } from "./problems.ts";
import { uploadProblems } from "./upload-problems.ts";

/** Asks the live build, on the first host that holds it. */
export async function appProblems(ctx: Context, root: HostRoot): Promise<Problem[]> {
  const first = ctx.fleet.apps.find((app) => app.buildIn(app.state.live));
  const live = root.buildIn(root.state.live);
  if (root !== first || !live) return [];
  const at = instanceOf(ctx, root, live);
  const found = [...(await settingsProblems(at)), ...(await uploadProblems(at, ctx.fleet.proxies))];
  // A traceback may quote a secret.
  if (found.some(({ detail }) => detail)) await learnSecrets(root, ctx.report.masker);
  return found.map((one) => ({ ...one, detail: one.detail && ctx.report.masker.mask(one.detail) }));
}
