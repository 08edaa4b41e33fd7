import type { RootShell } from "../../host/root-shell.ts";
import { ignore } from "../../host/timing.ts";
import { hostProgram } from "../../util/package.ts";

/** Has the host copy a virtualenv for its next build. Nobody waits for it: without one, that build makes its own copy. */
export function prepareSpare(root: RootShell): void {
  root.call(hostProgram("python_spare.sh")).catch(ignore);
}
