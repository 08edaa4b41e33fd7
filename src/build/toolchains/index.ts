import { configuredKind } from "../../apps/index.ts";
import { LANGUAGES, type ToolchainName } from "../../config/schema/toolchain.ts";
import { detectPython } from "../../config/toolchains/index.ts";
import type { Config } from "../../config/types.ts";
import { sh } from "../../host/quote.ts";
import { slotDir, venvDir } from "../../store/paths.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import { hostProgram } from "../../util/package.ts";
import type { Source } from "../source/index.ts";
import { bundler } from "./bundler.ts";
import { choose } from "./choose.ts";
import { combine, type Part } from "./combine.ts";
import { go } from "./go.ts";
import { npm } from "./npm.ts";
import { languagesIn } from "./own-steps.ts";
import { pip } from "./pip.ts";
import { pipenv } from "./pipenv.ts";
import { pnpm } from "./pnpm.ts";
import { poetry } from "./poetry.ts";
import { pyproject } from "./pyproject.ts";
import { python } from "./python.ts";
import type { Project, Toolchain } from "./toolchain.ts";
import { uv } from "./uv.ts";
import { relocateVirtualenv } from "./virtualenv.ts";
import { yarn } from "./yarn.ts";

const TOOLCHAINS = { pip, uv, poetry, pipenv, pyproject, npm, pnpm, yarn, bundler, go } satisfies Record<
  ToolchainName,
  (project: Project) => Toolchain
>;

/** All of a project's toolchains as one. Without the source, it goes by the settings alone. */
export function toolchainOf(config: Config, source?: Source): Toolchain {
  const kind = configuredKind(config);
  if (kind.isolated) return { needs: () => ({}) };
  const { app } = config;
  if (!source) {
    const known = app.requirements
      ? [pip({ config })]
      : kind.python === "embedded" || app.python
        ? [python(config, undefined)]
        : [];
    return { ...combine(known.map((toolchain) => ({ toolchain }))), dependsOnSource: true };
  }
  const { chosen, warnings } = choose({ config, source });
  const parts = chosen.map((found): Part => {
    const isImplied = app.toolchain === undefined && found.name !== "pip";
    const toolchain = TOOLCHAINS[found.name]({ ...found, config, source, files: source.files });
    return { toolchain, implied: isImplied ? found.name : undefined };
  });
  // A command needs a virtualenv without packages only to get the right `python`.
  const runsPython = languagesIn([app.command ?? ""]).includes("python") && detectPython(source.files, source.app);
  const wantsPython = kind.python === "embedded" || app.python || runsPython;
  const hasPython = chosen.some(({ name }) => LANGUAGES[name] === "python");
  return combine([...(wantsPython && !hasPython ? [{ toolchain: python(config, source) }] : []), ...parts], warnings);
}

/** Refuses toolchains that do not fit the source, before any host is changed. */
export function checkToolchains(config: Config, source: Source): void {
  if (config.app.toolchain !== undefined && !configuredKind(config).isolated) choose({ config, source });
}

/** Fits what was installed on another host to this one. The build's files say what that is. */
export async function relocate({ root, build }: Instance, from: HostRoot): Promise<void> {
  const [folder, venv] = [slotDir(build.name), venvDir(build.name)];
  const [old, here] = [from, root].map(({ path }) => `${path}/${folder}`);
  const { stdout } = await root.run(
    hostProgram("shell/packages.sh") + sh`repath ${folder} ${old ?? ""} ${here ?? ""}; [ ! -d ${venv} ] || echo venv`,
  );
  if (stdout) await relocateVirtualenv(root, build.name, `${from.path}/${venv}`, build.app.user);
}
