import { posix } from "node:path";
import type { Context } from "../engine/context.ts";
import { sh } from "../host/quote.ts";
import { buildIn } from "../model/rules.ts";
import { appDir, mediaFolder, sharedLinks } from "../store/paths.ts";
import { isDisposable, shares } from "./database.ts";
import type { Fault } from "./moves.ts";
import type { Uses } from "./uses.ts";

/** Fewer uploads than this may all be deleted on any day. */
const MANY = 10;

/** Before a build, which would make a missing folder again, empty. Notes in the ledger whether there are many uploads. */
export async function lostFolders({ config, fleet, options }: Context): Promise<Fault[]> {
  const live = buildIn(fleet.state, fleet.state.live);
  const root = live && fleet.apps.find((app) => app.slotOf(live));
  const links = sharedLinks(config).filter(({ path, isFolder }) => isFolder && !isDisposable(config, path));
  if (!live || !root || (links.length === 0 && !config.media)) return [];
  const paths = links.map(({ path }) => path).filter((path) => live.shared.includes(path));
  const { stdout } = await root.call(
    sh`for path in ${paths}; do [ ! -L ${appDir(live.name)}/"$path" ] || [ -e ${appDir(live.name)}/"$path" ] || echo "$path"; done
    find ${mediaFolder(config)}/ -type f 2>/dev/null | head -n ${MANY} | wc -l`,
  );
  const gone = stdout.trimEnd().split("\n");
  const [place, files] = [mediaFolder(config), Number(gone.pop())];
  const messages = gone.map((path) => `the shared folder ${path} is gone`);
  if (files === 0 && fleet.ledger.uploads === place && gone.length === 0)
    messages.push(`${place} on ${root.name} is empty, though it held uploads at the last release`);
  if (messages.length === 0 || options.force) fleet.ledger.uploads = files >= MANY ? place : undefined;
  return messages.map((message) => ({ message, remedy: "Mount or restore it. See the backups with: slots backups." }));
}

/** The uploads that the live build's settings name, and that the next build's would no longer find. */
export async function uploadsLeftBehind({ config, signal }: Context, from: Uses, to: Uses): Promise<Fault[]> {
  const inRoot = ({ build }: Uses, path: string): string =>
    posix.isAbsolute(path) ? path : `${appDir(build.name)}/${path}`;
  const isKept = (path: string): boolean => posix.isAbsolute(path) || shares(from.build, path);
  const left = from.uploadPaths.filter(
    (path) => isKept(path) && !to.uploadPaths.includes(path) && !isDisposable(config, path),
  );
  const faults: Fault[] = [];
  // An app that names no folder any more has not answered, or has turned to a storage service.
  for (const path of to.uploadPaths.length > 0 ? left : []) {
    const { stdout } = await from.root.run(
      sh`find ${inRoot(from, path)}/ -type f ! -name '.*' -printf '%P\\n' 2>/dev/null | while IFS= read -r file; do
        for folder in ${to.uploadPaths.map((one) => inRoot(to, one))}; do [ ! -e "$folder/$file" ] || continue 2; done; echo
      done | wc -l`,
      { signal },
    );
    if (Number(stdout) === 0) continue;
    faults.push({
      message: `build ${to.build.name} keeps uploads in ${to.uploadPaths.join(", ")}, and would not find ${Number(stdout)} of those in ${path}`,
      remedy: "Correct the app's settings, or share the new folder and copy them there.",
    });
  }
  return faults;
}
