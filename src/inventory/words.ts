import { Invalid } from "../config/problems.ts";

/** Splits a line as a shell would, up to a comment. Like Ansible, it takes any unquoted # to begin one. */
export function wordsOf(line: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quote: string | undefined;
  for (let index = 0; index < line.length; index++) {
    const character = line.charAt(index);
    const escapes = character === "\\" && (!quote || (quote === '"' && /["\\]/.test(line.charAt(index + 1))));
    if (escapes) word = (word ?? "") + line.charAt(++index);
    else if (character === quote) quote = undefined;
    else if (quote) word += character;
    else if (character === "#") break;
    else if (/\s/.test(character)) {
      if (word !== undefined) words.push(word);
      word = undefined;
    } else if (character === '"' || character === "'") {
      quote = character;
      word ??= "";
    } else word = (word ?? "") + character;
  }
  if (quote) throw new Invalid(`the opening ${quote} is never closed`);
  return word === undefined ? words : [...words, word];
}

/** The word is left out of the message, because inventories hold passwords. */
export function pairOf(word: string): [key: string, value: string] {
  const equals = word.indexOf("=");
  if (equals < 1) throw new Invalid("expected key=value. Write one host a line, and quote a value that has spaces.");
  return [word.slice(0, equals).trim(), word.slice(equals + 1).trim()];
}
