import { execFileSync } from "node:child_process";
import * as fs from "node:fs";
import { join } from "node:path";
import { startSshd } from "../support/sshd.ts";
import { interleaved, median, spread, timed, times, withProject, writeTree } from "./measure.ts";

/** Time and the peak memory of `create-build` over SSH. The first build sends everything, later ones one file. */
function build(sshd, fill, rounds) {
  return withProject({ hosts: sshd.hosts, ssh: sshd.ssh }, {}, async (site) => {
    fill(site.folder);
    const peaks = [];
    const { ms } = await interleaved(rounds, {
      async ms(round) {
        site.write("version", `${round}`);
        const record = join(site.base, "memory");
        const took = await timed(
          "/usr/bin/time",
          ["-f", "%M", "-o", record, process.execPath, site.bin, "create-build:a"],
          { cwd: site.folder },
        );
        peaks.push(Number(fs.readFileSync(record, "utf8")) / 1024);
        await site.ok("remove:a");
        return took;
      },
    });
    return { ms, peak: Math.max(...peaks) };
  });
}

export async function run() {
  const sshd = await startSshd();
  try {
    const usual = await build(sshd, (folder) => writeTree(folder, 3500), 5);
    const many = await build(sshd, (folder) => writeTree(folder, 35_000), 3);
    const large = await build(
      sshd,
      (folder) => execFileSync("sh", ["-c", "head -c 1G /dev/urandom >large"], { cwd: folder }),
      1,
    );
    const ratio = median(many.ms) / median(usual.ms);
    return [
      {
        work: "`create-build` with ten times the files",
        result: `${times(ratio)} the time: ${spread(many.ms)}; ${many.peak.toFixed(0)} MB`,
        goal: "at most 10×; under 200 MB",
        met: ratio <= 10 && many.peak < 200,
      },
      {
        work: "`create-build` with a 1 GB file",
        result: `${large.peak.toFixed(0)} MB`,
        goal: "under 200 MB",
        met: large.peak < 200,
      },
    ];
  } finally {
    await sshd.stop();
  }
}
