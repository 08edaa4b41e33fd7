export {
  CancelledError,
  ConnectionError,
  FailedError,
  LockedError,
  RefusedError,
  SlotsError,
  TimeoutError,
  UsageError,
} from "../model/errors.ts";
export type { SlotsEvent } from "../report/events.ts";
export { group, task } from "../tasks/task.ts";
export type { CommandResult, Task, TaskHost, Tools } from "../tasks/types.ts";
export { openProject } from "./project.ts";
export type { Project, ProjectOptions } from "./types.ts";
