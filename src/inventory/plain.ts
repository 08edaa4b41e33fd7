import { Invalid, shown } from "../config/problems.ts";
import { at, type Member, memberOf } from "./member.ts";
import { pairOf, wordsOf } from "./words.ts";

/** One host string a line, with any of its keys after it: `deploy@web1 roles=app address=10.0.0.1`. */
export function parsePlainList(text: string, name: string): Member[] {
  const firstLines = new Map<string, number>();
  return text.split("\n").flatMap((line, index) =>
    at(`${name}:${index + 1}`, () => {
      const [host, ...rest] = wordsOf(line);
      if (host === undefined) return [];
      if (/^\[[^:]*(:vars|:children)?\]$/.test(host))
        throw new Invalid("this is a group; use ansible: in place of file:");
      const fields = new Map([["host", host]]);
      for (const [key, value] of rest.map(pairOf)) {
        if (fields.has(key)) throw new Invalid(`duplicate key ${shown(key)}`);
        fields.set(key, value);
      }
      const identity = fields.get("name") ?? host;
      if (firstLines.has(identity)) throw new Invalid(`${shown(identity)} is also on line ${firstLines.get(identity)}`);
      firstLines.set(identity, index + 1);
      return [memberOf(fields)];
    }),
  );
}
