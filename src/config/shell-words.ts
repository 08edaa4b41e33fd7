/** One word of a command line: as it was typed, and without its quotes. */
export interface Word {
  typed: string;
  text: string;
}

const WORD = /(?:'[^']*'|"(?:\\.|[^"\\])*"|\$\([^)]*\)|\$\{[^}]*\}|\\.|[^\s'"\\;&|<>()`])+/sy;
const SEPARATOR = /\s*(&&|;|\n)\s*/y;

/**
 * The commands that `;` and `&&` join in a line. Undefined for one with more of the shell in it, such as a pipe,
 * which is then best left as it is.
 */
export function commandsIn(line: string): Word[][] | undefined {
  const commands: Word[][] = [[]];
  const take = (pattern: RegExp, at: number): string | undefined => {
    pattern.lastIndex = at;
    return pattern.exec(line)?.[0];
  };
  for (let at = 0; at < line.length; ) {
    const [separator, space] = [take(SEPARATOR, at), take(/\s+|#.*/y, at)];
    const typed = separator ?? space ?? take(WORD, at);
    if (typed === undefined) return undefined;
    if (separator) commands.push([]);
    else if (!space) commands.at(-1)?.push({ typed, text: unquoted(typed) });
    at += typed.length;
  }
  const isCompound = commands.some(([first]) => /^(if|for|while|until|case|\{)$/.test(first?.typed ?? ""));
  return isCompound ? undefined : commands.filter((words) => words.length > 0);
}

/** Whether a no-break space stands outside quotes, as in text that was pasted from a page. The shell takes it for a letter. */
export function hasFalseSpace(line: string): boolean {
  return /[\u00a0\u202f]/.test(line.replace(/'[^']*'|"(?:\\.|[^"\\])*"|\\.|\s#.*/g, ""));
}

export function lineOf(words: Word[]): string {
  return words.map(({ typed }) => typed).join(" ");
}

function unquoted(typed: string): string {
  return typed.replace(
    /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)/gs,
    (_, single?: string, double?: string, escaped?: string) =>
      single ?? double?.replace(/\\(["\\$`])/g, "$1") ?? escaped ?? "",
  );
}
