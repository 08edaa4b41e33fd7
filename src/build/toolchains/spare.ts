import { sh } from "../../host/quote.ts";
import { STATE, slotDir, venvDir } from "../../store/paths.ts";

/**
 * A script that offers the virtualenv of a build that is being removed to the next one; conf/host/python_spare.py
 * decides. Only a sealed build is known to be on disk, and one whose owner was changed no longer counts as untouched.
 */
export function spareVirtualenv(slot: string): string {
  const [note, spare, venv] = [`${STATE}/python/lent/${slot}`, `${STATE}/python/spare`, venvDir(slot)];
  return sh`if [ -f ${note} ] && [ -f ${slotDir(slot)}/removed.json ] &&
      changed=$(find ${venv} -cnewer ${note} -print -quit 2>/dev/null) && [ -z "$changed" ]; then
      { rm -rf ${spare} && mkdir ${spare} && mv ${venv} ${spare}/venv && mv ${note} ${spare}/note; } 2>/dev/null || :
    fi
    [ ! -f ${note} ] || rm -f ${note}\n`;
}
