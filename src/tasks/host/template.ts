import { localPath } from "../../config/paths.ts";
import { readText } from "../../config/text.ts";
import { Secret } from "../../util/secret.ts";
import type { Spot } from "./scope.ts";

/** `vars` as a whole, as in `vars.items()` or `vars[name]`. */
const EVERY_VAR = /\bvars\b(?!\.\w+\b(?!\s*\()|\[["'])/;

/** Renders as `templates` in slots.yaml does. Of `vars`, only those that the template mentions are resolved. */
export async function renderTemplate(spot: Spot, file: string, values: object = {}): Promise<string> {
  const { stage, runner } = spot.visit;
  const { masker } = stage.report;
  const { Renderer } = await import("../../templates/render.ts");
  const renderer = new Renderer((name) => readText(localPath(runner.folder, name), "the template"));
  renderer.load(file);
  const source = [...renderer.sources.values()].join("\n");
  const vars: Record<string, unknown> = {};
  for (const name of stage.variables.names)
    if (source.includes(name) || EVERY_VAR.test(source)) vars[name] = await stage.variables.get(name);
  const { name, roles, address } = spot.member();
  const all = { vars, host: { name, roles, address }, ...values };
  const { text, secrets } = renderer.render(file, all, stage.variables.secrets);
  for (const secret of secrets) masker.add(new Secret(secret));
  return text;
}
