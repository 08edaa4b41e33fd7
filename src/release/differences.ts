import type { Context } from "../engine/context.ts";
import type { ProxyPlan } from "../proxy/render.ts";
import { LIVE, PROXY } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";

/** Says how today's slots.yaml differs from what each of these proxies has loaded, before it is loaded over that. */
export async function showProxyChanges({ fleet, report }: Context, plans: Map<HostRoot, ProxyPlan>): Promise<void> {
  const due = [...plans].filter(([{ state }, plan]) => state.format !== undefined && state.proxy !== plan.version);
  if (due.length === 0) return;
  const { changesBetween, settingsIn } = await import("../proxy/settings.ts");
  const sitesOf = new Map<string, HostRoot[]>();
  await fleet.each(
    due.map(([root]) => root),
    async (root) => {
      const { stdout } = await root.call(`cat ${PROXY}/nginx.conf ${LIVE}/live.conf 2>/dev/null || :`);
      const changes = await changesBetween(settingsIn(stdout), plans.get(root)?.settings() ?? {});
      const text = changes.map((line) => `\n  ${line}`).join("");
      if (text) sitesOf.set(text, [...(sitesOf.get(text) ?? []), root]);
    },
  );
  for (const [text, roots] of sitesOf) {
    const where = fleet.roots.length > 1 ? ` on ${roots.map(({ name }) => name).join(", ")}` : "";
    report.warn(`nginx's settings change${where} (- as it last ran, + as slots.yaml has it):${text}`);
  }
}
