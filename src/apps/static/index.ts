import { sh } from "../../host/quote.ts";
import type { Need } from "../../store/needs.ts";
import { slotDir, staticDir } from "../../store/paths.ts";
import { type Instance, put } from "../../store/root.ts";
import type { AppStatus, Kind } from "../kind.ts";
import { SITE_MARK, statusOf } from "./lookup.ts";

const activeMark = ({ build }: Instance): string => `${slotDir(build.name)}/active`;

/** Files alone. nginx serves them from the build's static folder, so nothing runs and nothing listens on the port. */
export const files: Kind = {
  python: "system",
  pooled: false,
  isolated: false,
  files: [],
  needs: (): Need => ({}),
  statusOf,

  install: async (): Promise<void> => {},

  start: (at: Instance): Promise<void> => at.root.change(put(activeMark(at), "")),

  async inspect(at: Instance): Promise<AppStatus> {
    const { stdout } = await at.root.call(
      sh`[ ! -f ${activeMark(at)} ] || echo active; [ ! -f ${staticDir(at.build.name)}/${SITE_MARK} ] || echo whole`,
    );
    const isActive = stdout.includes("active");
    return {
      run: isActive ? at.build.id : undefined,
      starts: Number(isActive),
      ready: isActive && stdout.includes("whole"),
      respawns: 0,
    };
  },

  // A download goes on from its open file, even when the build is removed.
  isServing: async (): Promise<boolean> => false,

  stop: (at: Instance): Promise<boolean> => at.root.change(sh`rm -f ${activeMark(at)}`).then(() => true),
};
