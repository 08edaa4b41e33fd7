import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { slotDir, staticDir } from "../store/paths.ts";
import type { Instance } from "../store/root.ts";
import { hostProgram } from "../util/package.ts";
import { LOCAL } from "./copy.ts";
import { withWritten } from "./written.ts";

/** The old secrets stay behind. So does the control of the old containers, which clearing up after a failure would end. */
const OWN = ["env", "secrets.json", "container"];

/** Fills an open slot with the files of another build on the same host. */
export async function cloneFiles({ root, build, signal }: Instance, origin: Build): Promise<void> {
  const [from, to] = [origin.name, build.name];
  const skipped = [...LOCAL, ...OWN].map((name) => `--exclude=./${name}`);
  const plainEnd = /[\w./-]*$/.exec(root.path)?.[0] ?? "";
  await root.run(
    withWritten(
      hostProgram("shell/clone.sh") +
        sh`copy_tree ${slotDir(from)} ${slotDir(to)} --anchored --no-wildcards-match-slash ${skipped}
        [ ! -d ${staticDir(from)} ] || copy_tree ${staticDir(from)} ${staticDir(to)}
        move_paths ${from} ${to} ${plainEnd}`,
    ),
    { signal },
  );
}

/** Follows the seal, which takes every file for part of the build. */
export async function keepWrittenApart({ root, build, signal }: Instance, origin: Build): Promise<void> {
  await root.run(withWritten(hostProgram("shell/clone.sh") + sh`stay_written ${origin.name} ${build.name}`), {
    signal,
  });
}
