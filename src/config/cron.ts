import { CronPattern } from "croner";
import { messageOf } from "../util/errors.ts";
import { Invalid, shown } from "./problems.ts";

export function parseCron(text: string): CronPattern {
  try {
    return new CronPattern(text, undefined, { sloppyRanges: true });
  } catch (error) {
    throw new Invalid(`${shown(text)} is not a cron line: ${messageOf(error).replace(/^CronPattern: /, "")}`);
  }
}
