import type { Answer } from "./answer.ts";

export type Part = "name" | "user" | "password" | "host" | "port";
/** The variable from which the app reads each part of its database's address. */
export type Parts = Partial<Record<Part, string>>;

const PREFIX = /^(DJANGO_|APP_)?(POSTGRES(QL)?|PG|DB|DATABASE|SQL|RDS)_?(?=[A-Z]+(_NAME)?$)/;
const PARTS: Record<Part, { ending: RegExp; standIn: string }> = {
  name: { ending: /^(DB|DB_?NAME|NAME|DATABASE)$/, standIn: "slots_name" },
  user: { ending: /^USER(NAME)?$/, standIn: "slots_user" },
  password: { ending: /^PASS(WORD|WD)?$/, standIn: "slots_password" },
  // No name under .invalid resolves.
  host: { ending: /^(HOST(NAME)?|SERVER)$/, standIn: "slots.invalid" },
  port: { ending: /^PORT$/, standIn: "15432" },
};
const NAMES = Object.keys(PARTS) as Part[];

/** What the names of the variables suggest. */
export function partsAmong(variables: string[]): Parts {
  const endings = variables.filter((name) => PREFIX.test(name)).map((name) => [name, name.replace(PREFIX, "")]);
  const found = NAMES.map((part) => [part, endings.find(([, ending = ""]) => PARTS[part].ending.test(ending))?.[0]]);
  return Object.fromEntries(found.filter(([, name]) => name));
}

export function standInsFor(parts: Parts): Record<string, string> {
  return Object.fromEntries(NAMES.flatMap((part) => (parts[part] ? [[parts[part], PARTS[part].standIn]] : [])));
}

/** Whether an app that was given the stand-ins would log in with them. One without a port uses the usual one. */
export function takesParts({ settings }: Answer, parts: Parts): boolean {
  const needed = NAMES.filter((part) => part !== "port" || parts.port);
  return (settings?.databases ?? []).some(
    ({ kind, from = {} }) =>
      kind === "postgres" && needed.every((part) => parts[part] && from[part]?.includes(parts[part])),
  );
}
