import { UsageError } from "../util/errors.ts";

/** In the order in which they are shown. */
export const LOG_KINDS = ["emperor", "access", "error", "build", "background", "job", "app"] as const;

export type LogKind = (typeof LOG_KINDS)[number];

export const LOG_NAMES: ReadonlyMap<string, readonly LogKind[]> = new Map<string, readonly LogKind[]>([
  ...LOG_KINDS.toReversed().map((kind): [string, LogKind[]] => [kind, [kind]]),
  ["nginx", ["access", "error"]],
  ["all", LOG_KINDS],
]);

/** `app,nginx` */
export function parseLogKinds(text: string): LogKind[] {
  return text.split(",").flatMap((name) => {
    const kinds = LOG_NAMES.get(name.trim().toLowerCase());
    if (kinds) return kinds;
    const remedy = `Choose from: ${[...LOG_NAMES.keys()].join(", ")}`;
    throw new UsageError(`there is no log named ${JSON.stringify(name)}`, { remedy });
  });
}
