import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { appDir, sharedLinks } from "../store/paths.ts";
import type { Instance } from "../store/root.ts";
import { factsOf } from "../store/root-state.ts";
import { FailedError } from "../util/errors.ts";
import { hostProgram } from "../util/package.ts";
import { seedOf } from "./shared.ts";
import { withWritten } from "./written.ts";

/** The paths that `build` shares and `other` does not. */
export function newlyShared(build: Build, other: Build): string[] {
  return build.shared.filter((path) => !other.shared.some((old) => `${path}/`.startsWith(`${old}/`)));
}

/**
 * Copies what `earlier` builds wrote at the paths that this one is the first to share, and says what it did. It is a
 * copy, because the live build still has those files open.
 */
export async function carryOver({ config, root, build, signal }: Instance, earlier: Build[]): Promise<string[]> {
  const owner = root.login.uid === 0 ? (build.app.user ?? "") : "";
  // Once the live build shares a path, a file that is missing there was deleted on purpose.
  const fresh = earlier[0] ? newlyShared(build, earlier[0]) : [];
  const slots = earlier.map(({ name }) => name);
  // An earlier try may still be staged on its copy. No visitor has written to that.
  const running = root.state.slots.get(build.name)?.active ? [build] : [];
  const isUnused = (path: string): boolean =>
    [...running, ...earlier].every((other) => newlyShared(build, other).includes(path));
  const scripts = sharedLinks(config)
    .filter(({ path }) => fresh.includes(path))
    .map(
      ({ path, kept }) =>
        sh`refuse_app_links ${kept} ${owner}; source=${seedOf(build.name, path)}
      [ -e "$source" ] || source=${`${appDir(build.name)}/${path}`}
      carry ${path} ${kept} "$source" ${owner} ${String(isUnused(path))} ${slots}\n`,
    );
  if (scripts.length === 0) return [];
  const { stdout } = await root.run(
    withWritten(hostProgram("shell/shared.sh") + hostProgram("shell/carry.sh") + scripts.join("")),
    { signal },
  );
  const notes = factsOf(stdout).flatMap(([outcome, value]) => {
    const [slot, files, ...words] = value.split(" ");
    const path = words.join(" ");
    if (outcome === "busy") {
      throw new FailedError(`cannot copy ${path} from build ${slot} to shared: the database keeps changing`, {
        remedy: "Install python3 on the host, or hold the writes off for this release: slots maintenance:on",
      });
    }
    if (outcome === "renewed") return [`Replaced an outdated copy from an earlier release. That is now ${path}.`];
    return Number(files) > 0 ? [`Copied what build ${slot} wrote at ${path} to shared.`] : [];
  });
  return [...new Set(notes)];
}
