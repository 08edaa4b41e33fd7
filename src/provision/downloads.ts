import type { Toolchain } from "../build/toolchains/toolchain.ts";
import type { Context } from "../engine/context.ts";
import { step } from "../engine/step.ts";
import { isBuilder } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import { survey } from "./root.ts";

/** Gets the interpreters and tools that the system has no package of. It follows those packages, and gives its titles. */
export async function download(ctx: Context, root: HostRoot, toolchain: Toolchain): Promise<string[]> {
  const { report, signal } = ctx;
  if (!isBuilder(root)) return [];
  const lacking = (await toolchain.downloads?.(root, (await survey(root)).folder)) ?? [];
  const onLine = (text: string): void => report.emit({ type: "output", text, host: root.name });
  const warn = (text: string): void => report.warn(text, root.name);
  for (const { title, get } of lacking)
    await step(ctx, title, async () => get({ env: (await ctx.values()).env, onLine, warn, signal }), root.name);
  return lacking.map(({ title }) => title);
}
