import { posix } from "node:path";
import { has, upFrom } from "../../config/toolchains/files.ts";
import { sh } from "../../host/quote.ts";
import type { Instance } from "../../store/root.ts";
import { FailedError } from "../../util/errors.ts";
import { addEnvironment, ask, requireProgram, runTool, wordFor } from "./in-build.ts";
import { programOf, stepsInstall } from "./own-steps.ts";
import { builds, type Project, staleLock, type Toolchain, type ToolchainInput } from "./toolchain.ts";

const STALE =
  /missing go\.sum entry|updates to go\.(mod|sum) needed|inconsistent vendoring|no required module provides/;

/** Builds every program of the app's folder into bin/. Go's own caches make an unchanged module cheap. */
export function go(project: Project): Toolchain {
  const { config, files, folder, top } = project;
  const stale = { sign: STALE, ...staleLock(`${posix.join(top, "go.mod")} or go.sum`, "the code", "go mod tidy") };

  async function build(at: Instance, input: ToolchainInput): Promise<void> {
    await requireProgram(at, folder, "go version", "go.mod");
    // Go looks for a workspace above the build too, where the developer's own may be.
    const alone = upFrom(top).some((above) => has(files, above, "go.work")) ? "" : "export GOWORK=off";
    await addEnvironment(at, `PATH=${wordFor(at, folder)}/bin:$PATH\n${alone}`);
    if (stepsInstall(project, "go")) return;
    // Without the slot's path in it, what was compiled for one build serves the next.
    await runTool(at, input, { folder, line: "go build -trimpath -buildvcs=false -o bin/ ./...", stale });
    await linkCommand(at);
  }

  /** A command such as `./server` means the app's one program, whatever Go has called it. */
  async function linkCommand(at: Instance): Promise<void> {
    const program = programOf(config.app.command ?? "");
    if (!/^(\.\/|bin\/)/.test(program) || (await ask(at, folder, sh`[ -f ${program} ]`)) !== undefined) return;
    const built = ((await ask(at, folder, "ls bin")) ?? "").split("\n");
    const one = built.length === 1 ? built[0] : built.find((name) => name === posix.basename(program));
    const link = sh`mkdir -p ${posix.dirname(program)}; ln -srT ${`bin/${one}`} ${program}`;
    if (one && (await ask(at, folder, link)) !== undefined) return;
    throw new FailedError(
      `app.command runs ${program}, but Go has built ${built.map((name) => `bin/${name}`).join(", ")}`,
      {
        remedy: "Name one of those in app.command.",
      },
    );
  }

  return { needs: (root) => (builds(config, root) ? { tools: { go: "golang-go" } } : {}), build };
}
