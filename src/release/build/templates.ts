import { kindOf } from "../../apps/index.ts";
import type { HostConfig } from "../../config/types.ts";
import type { Context } from "../../engine/context.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import { recipeOf, setOwners, writeIntoBuild } from "../../templates/in-build.ts";
import type { Templates } from "../../templates/recipe.ts";

/** What is left to do once the app belongs to its user. */
export type Finish = () => Promise<void>;

const NOTHING: Finish = async (): Promise<void> => {};

/** Every host of the target, with its root as the host itself spells it where that is known. */
export function hostsOf({ config, fleet }: Context): HostConfig[] {
  return config.hosts.map((host) => ({
    ...host,
    root: fleet.roots.find(({ name }) => name === host.name)?.path ?? host.root,
  }));
}

/** Writes the project's templates into a new build. */
export async function renderNew(ctx: Context, at: Instance): Promise<Finish> {
  if (ctx.config.templates.every(({ to }) => to.startsWith("/"))) return NOTHING;
  const { Templates } = await import("../../templates/recipe.ts");
  return render(ctx, at, Templates.ofProject(ctx.config, await ctx.values(), ctx.report.masker, "build"));
}

/** Renders a copied build's templates again, for the host that it has come to. */
export async function renderCopied(ctx: Context, at: Instance, from: HostRoot): Promise<Finish> {
  const recipe = await recipeOf(at);
  if (!recipe) return NOTHING;
  const { Templates } = await import("../../templates/recipe.ts");
  const templates = Templates.ofBuild(recipe, ctx.report.masker);
  if (kindOf(at.build).isolated && templates.differ(from.config, at.root.config, hostsOf(ctx), at.build)) {
    const text = `The image of build ${at.build.name} holds the templates of ${from.name}. Deploy to give this host its own.`;
    ctx.report.warn(text, at.root.name);
  }
  return render(ctx, at, templates);
}

/** Renders the templates that a build was made from again, with today's values. */
export async function renderCloned(ctx: Context, at: Instance): Promise<Finish> {
  const recipe = await recipeOf(at);
  if (!recipe) return NOTHING;
  const { Templates, valuesFor } = await import("../../templates/recipe.ts");
  return render(ctx, at, Templates.ofBuild({ ...recipe, ...valuesFor(await ctx.values()) }, ctx.report.masker));
}

async function render(ctx: Context, at: Instance, templates: Templates): Promise<Finish> {
  const { asAppHost } = await import("../../templates/recipe.ts");
  const { name, port, revision } = at.build;
  const host = asAppHost({ ...at.root.config, root: at.root.path });
  const files = templates.render(host, hostsOf(ctx), { name, port, revision });
  await writeIntoBuild(at, templates.recipe, files);
  return () => setOwners(at, files);
}
