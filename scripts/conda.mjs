// Programs from conda-forge, for the checks that need other versions than Debian's. `npm test` needs none.
import { spawnSync } from "node:child_process";
import { existsSync, lstatSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** What the long scenarios use. It is fetched before they start, so that no test's deadline covers a download. */
export const FOR_SCENARIOS = {
  actionlint: ["actionlint"],
  "uv-poetry": ["uv", "poetry"],
  "python-3.13": ["python=3.13.11", "uwsgi=2.0.31"],
  "postgresql-15": ["postgresql=15"],
  "postgresql-18": ["postgresql=18"],
};

/** Installs the packages once, and gives their folder. It is in no home, since tests run programs as other users too. */
export function fromConda(name, ...named) {
  const packages = FOR_SCENARIOS[name] ?? named;
  const prefix = join(tmpdir(), `slots-${name}-${process.getuid()}`);
  const done = join(prefix, `.has ${packages.join(" ")}`);
  const install = `mkdir -p "$0" && [ -O "$0" ] || exit 3; exec 9<"$0"; flock 9; [ -e "$1" ] && exit; shift
    command -v micromamba >/dev/null || exit 127
    [ -d "$0/conda-meta" ] || { mkdir "$0/conda-meta" && : >"$0/conda-meta/history"; }
    micromamba install -y -q -p "$0" --override-channels -c conda-forge "$@"`;
  if (!existsSync(done)) {
    const { status } = spawnSync("bash", ["-c", install, prefix, done, ...packages], { stdio: ["ignore", 2, 2] });
    if (status === 127) throw new Error(`This needs micromamba on PATH, to install ${packages.join(" ")}.`);
    if (status !== 0) throw new Error(`micromamba could not install ${packages.join(" ")} in ${prefix}.`);
    writeFileSync(done, "");
  }
  if (lstatSync(prefix).uid !== process.getuid()) throw new Error(`${prefix} belongs to another user.`);
  return prefix;
}
