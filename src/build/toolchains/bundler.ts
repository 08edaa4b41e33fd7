import { posix } from "node:path";
import type { Instance } from "../../store/root.ts";
import {
  addEnvironment,
  ask,
  inSlot,
  installOnce,
  remove,
  requireProgram,
  runTool,
  settingsIn,
  wordFor,
} from "./in-build.ts";
import {
  builds,
  keyOf,
  type Project,
  staleLock,
  type Toolchain,
  type ToolchainInput,
  warnIfUnlocked,
} from "./toolchain.ts";

const MANIFESTS = /(^|\/)(Gemfile[^/]*|[^/]*\.(gemspec|gem)|\.bundle\/config|\.ruby-version)$/;
const STALE = /(deployment|frozen) mode|after changing|gemspecs for path gems changed|You have (added|deleted|changed)/;

export function bundler(project: Project): Toolchain {
  const { config, folder, lock } = project;
  const gems = posix.join(folder, "vendor/bundle");

  async function build(at: Instance, input: ToolchainInput): Promise<void> {
    warnIfUnlocked(project, input);
    const runtime = await requireProgram(at, folder, "ruby --version", lock ?? "Gemfile");
    if (!(await ask(at, folder, "command -v bundle"))) await requireProgram(at, folder, "bundle --version", "Gemfile");
    await addEnvironment(
      at,
      `export BUNDLE_GEMFILE=${wordFor(at, posix.join(folder, "Gemfile"))} BUNDLE_PATH=${wordFor(at, gems)}
      export BUNDLE_FROZEN=${Boolean(lock)} BUNDLE_WITHOUT="\${BUNDLE_WITHOUT-development:test}"`,
    );
    const key = keyOf(project, (path) => MANIFESTS.test(path));
    const stale = lock ? { sign: STALE, ...staleLock(lock, "the Gemfile", "bundle install") } : undefined;
    await installOnce(at, {
      kind: "bundler",
      key: key ? [key, runtime, settingsIn(input, /^BUNDLE_/)] : undefined,
      paths: [inSlot(at, gems)],
      install: () => runTool(at, input, { folder, line: "bundle install", stale }),
      // A Gemfile is a program, and may read other files than those of the key.
      async copied(): Promise<boolean> {
        const isWhole = (await ask(at, folder, "ruby -rbundler/setup -e 1")) !== undefined;
        if (isWhole) input.onLine(`${lock} is unchanged; copied its installed gems`);
        return isWhole;
      },
    });
    // So that a command without `bundle exec` gets the locked gems too, and not the system's.
    await addEnvironment(
      at,
      `for slots_gems in "$BUNDLE_PATH"/*/*/bin; do PATH=$slots_gems:$PATH; done
      export RUBYOPT="-rbundler/setup \${RUBYOPT-}"`,
    );
  }

  return {
    needs: (root) => ({
      tools: { ruby: "ruby", bundle: "ruby-bundler" },
      packages: builds(config, root) ? ["ruby-dev", "build-essential"] : [],
    }),
    build,
    abandon: (at) => remove(at, [inSlot(at, gems)]),
  };
}
