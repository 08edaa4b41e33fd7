// The features declare their own fields of `status`, so the published types must reach them.
import "../features/list.ts";
import type { Project, ProjectOptions } from "./types.ts";

export type { SlotsEvent } from "../report/events.ts";
export { group, task } from "../tasks/task.ts";
export type { CommandResult, Task, TaskHost, Tools } from "../tasks/types.ts";
export {
  CancelledError,
  ConnectionError,
  FailedError,
  LockedError,
  RefusedError,
  SlotsError,
  TimeoutError,
  UsageError,
} from "../util/errors.ts";
export type { Project, ProjectOptions };

/** Reads and checks slots.yaml. It connects to nothing, and loads no slotsfile, until a call needs that. */
export async function openProject(options: ProjectOptions = {}): Promise<Project> {
  return (await import("./project.ts")).openProject(options);
}
