import { sh } from "../../host/quote.ts";
import type { Need } from "../../store/needs.ts";
import type { Instance } from "../../store/root.ts";
import { FailedError } from "../../util/errors.ts";
import { allDone } from "../../util/wait.ts";
import { addEnvironment, environmentFile } from "./in-build.ts";
import type { Download, Toolchain, ToolchainInput } from "./toolchain.ts";

export interface Part {
  toolchain: Toolchain;
  /** Its name, if only the project's files ask for it. */
  implied?: string | undefined;
}

/** Several toolchains as one, for one build on one host. */
export function combine(parts: Part[], warnings: string[] = []): Toolchain {
  const all = parts.map(({ toolchain }) => toolchain);
  let hasGivenUp = false;

  const inTurn = async (phase: "install" | "build", at: Instance, input: ToolchainInput): Promise<void> => {
    for (const { toolchain, implied } of parts) {
      try {
        if (!(implied && hasGivenUp)) await toolchain[phase]?.(at, input);
      } catch (error) {
        if (!implied || !(error instanceof FailedError) || !(await livesWithout(at))) throw error;
        const goesOn = `The live build was made without ${implied}, and so is this one`;
        input.warn(`${error.message}. ${goesOn}; with app.toolchain set, it would stop. ${error.remedy ?? ""}`.trim());
        await toolchain.abandon?.(at, input);
        await at.root.write(sh`rm -f ${environmentFile(at.build.name)}`);
        hasGivenUp = true;
      }
    }
  };
  const fetch = all.find((one) => one.fetch)?.fetch;
  return {
    needs: (root) => merge(all.map((one) => one.needs(root))),
    async downloads(root, folder): Promise<Download[]> {
      return (await Promise.all(all.map((one) => one.downloads?.(root, folder) ?? []))).flat();
    },
    async prepare(at, input): Promise<void> {
      for (const text of warnings) input.warn(text);
      await allDone([
        addEnvironment(at, "# What the toolchains add."),
        ...all.map(async (one) => one.prepare?.(at, input)),
      ]);
    },
    install: (at, input) => inTurn("install", at, input),
    build: (at, input) => inTurn("build", at, input),
    ...(fetch && { fetch }),
  };
}

/** Whether the live build is from before there were toolchains, or has gone on in that way. */
async function livesWithout({ root }: Instance): Promise<boolean> {
  const { live } = root.state;
  if (live === undefined || !root.has("app")) return false;
  return (await root.call(sh`[ -e ${environmentFile(live)} ]`, { check: false })).code !== 0;
}

function merge(needs: Need[]): Need {
  const examine = needs.flatMap((need) => need.examine ?? []).join("\n");
  return {
    tools: Object.assign({}, ...needs.map(({ tools }) => tools)),
    packages: needs.flatMap(({ packages }) => packages ?? []),
    ...(examine && { examine }),
    prove: async () => void (await allDone(needs.map(async ({ prove }) => prove?.()))),
  };
}
