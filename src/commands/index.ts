import type * as z from "zod/mini";
import type { Command, Setup } from "../engine/command/index.ts";
import type { Context } from "../engine/context.ts";
import { UsageError } from "../util/errors.ts";
import { refuseUnknown } from "../util/keys.ts";
import { ALL } from "./list.ts";

type All = typeof ALL;
type Way = "run" | "runAlone";
type Run<Name extends keyof All, W extends Way> = NonNullable<All[Name][W]>;
type Method<Args, Result> = Record<never, never> extends Args ? (args?: Args) => Result : (args: Args) => Result;

/** A method for each command that runs in this way. It gives what `--json` prints. */
export type Methods<W extends Way> = {
  [Name in keyof All as ReturnType<Run<Name, W>> extends Promise<never> ? never : Name]: Method<
    Parameters<Run<Name, W>>[1],
    ReturnType<Run<Name, W>>
  >;
};

export const COMMANDS: readonly Command[] = Object.values(ALL);

/** `call` gets arguments that have been checked. */
export function methodsOf<W extends Way>(
  way: W,
  call: (command: Command, args: object) => Promise<unknown>,
): Methods<W> {
  const methods = Object.entries<Command>(ALL).flatMap(([name, command]) => {
    const method = async (args: unknown = {}): Promise<unknown> => call(command, checked(name, args, command.args));
    return command[way] ? [[name, method]] : [];
  });
  return Object.fromEntries(methods);
}

export function checked(what: string, args: unknown, shape: Record<string, z.ZodMiniType>): object {
  refuseUnknown(what, args, Object.keys(shape));
  for (const [key, type] of Object.entries(shape)) {
    const value: unknown = Reflect.get(args, key);
    const [issue] = type.safeParse(value).error?.issues ?? [];
    if (!issue) continue;
    const part = issue.path.length > 0 ? `each of ${key}` : key;
    throw new UsageError(
      value === undefined ? `${what} needs its ${key}` : `${part} of ${what} must be ${issue.message}`,
    );
  }
  return args;
}

/** `force` is for one call, though several may share a context. */
export function forced<T extends Context | Setup>(on: T, { force }: { force?: boolean }): T {
  return { ...on, options: { ...on.options, force } };
}
