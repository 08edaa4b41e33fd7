import * as fs from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { REPO, until } from "./project.ts";

/** Gives a project two workers from test/apps/worker: `jobs`, and the singleton `beat`. */
export function addWorkers(project) {
  project.write("worker.sh", fs.readFileSync(join(REPO, "test/apps/worker/worker.sh")));
  const background = { jobs: "sh worker.sh jobs && true", beat: { command: "sh worker.sh beat", singleton: true } };
  project.configure({ app: { background } });
}

/** What one worker's processes have noted, as `slot event` or `slot job number`. */
export function journalOf(project, name) {
  const lines = project.read("shared/journal").split("\n");
  return lines.flatMap((line) => (line.startsWith(`${name} `) ? [line.slice(name.length + 1)] : []));
}

/** Five swaps and a rollback while numbered jobs arrive. It begins with a live and b staged, and builds c. */
export async function expectJobsDoneOnce(project) {
  const queue = project.path("shared/queue/jobs");
  fs.mkdirSync(queue, { recursive: true });
  let queued = 0;
  // The queue is never empty, so each stop meets a worker in the middle of a job.
  const feeder = setInterval(() => {
    if (fs.readdirSync(queue).length < 3) fs.writeFileSync(join(queue, String(++queued)), "");
  }, 50);
  const jobs = () => journalOf(project, "jobs").filter((line) => line.includes(" job "));
  const liveWorks = async () => {
    const before = jobs().length;
    await until(() => jobs().length > before, "a job is done");
    expect(
      new Set(
        jobs()
          .slice(before)
          .map((line) => line[0]),
      ),
    ).toEqual(new Set([project.link("_live")]));
  };
  try {
    await project.ok("create-build:c", "stage:c");
    await liveWorks();
    for (const command of ["swap-live:b", "swap-live", "swap-live", "swap-live", "swap-live", "rollback"]) {
      await project.ok(command);
      await liveWorks();
    }
  } finally {
    clearInterval(feeder);
  }
  await until(() => jobs().length >= queued, "all jobs are done");
  const numbers = jobs().map((line) => Number(line.split(" ")[2]));
  expect(numbers.sort((a, b) => a - b)).toEqual(Array.from({ length: queued }, (_, index) => index + 1));
  expect(project.read("shared/journal")).not.toMatch(/^\w+ c /m);
  const turns = [..."ababab"].flatMap((slot) => [`${slot} start`, `${slot} exit`]);
  expect(journalOf(project, "beat")).toEqual([...turns, "a start"]);
}
