interface Capacity {
  family: string;
  /** Each must not shrink. */
  room: number[];
}

const BYTES: Record<string, number> = { tiny: 1, small: 2, medium: 3, big: 8 };
const ANY = Number.POSITIVE_INFINITY;

function capacityOf(sql: string): Capacity {
  const type = sql.toLowerCase().trim();
  const [size, scale = 0] = /\(([\d, ]+)\)/.exec(type)?.[1]?.split(",").map(Number) ?? [];
  const integer = /^(tiny|small|medium|big)?(int(eger)?|serial)\b/.exec(type);
  if (type.includes("[")) return { family: `${capacityOf(type.replace(/\[.*/, "")).family}[]`, room: [size ?? ANY] };
  if (integer) return { family: "integer", room: [BYTES[integer[1] ?? ""] ?? 4, Number(!type.includes("unsigned"))] };
  if (/^(n?varchar|character varying|text)\b/.test(type)) return { family: "text", room: [size ?? ANY] };
  if (/^(numeric|decimal)\b/.test(type)) return { family: "numeric", room: size ? [size - scale, scale] : [ANY, ANY] };
  if (/^(real|float|double)\b/.test(type)) return { family: "float", room: [type === "real" ? 4 : 8] };
  return { family: type, room: [] };
}

/** Whether a column of type `now` takes every value of type `before`, and gives it back as the same kind of value. */
export function holdsAllOf(now: string, before: string): boolean {
  const [a, b] = [capacityOf(now), capacityOf(before)];
  return a.family === b.family && b.room.every((room, index) => (a.room[index] ?? 0) >= room);
}

/** PostgreSQL changes only its catalogue for these, and rewrites the table for any other. */
export function needsNoRewrite(now: string, before: string): boolean {
  const [a, b] = [capacityOf(now), capacityOf(before)];
  const sameScale = a.family === "numeric" && (a.room[1] === b.room[1] || a.room[1] === ANY);
  return (
    holdsAllOf(now, before) && (a.family === "text" || sameScale || (a.room[0] === b.room[0] && a.family !== "numeric"))
  );
}
