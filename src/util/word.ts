/** `create_build` and `create-build` are the same command. */
export function canonical(name: string): string {
  return name.replaceAll("_", "-");
}

/** Splits at each `separator` that no backslash protects. The backslash before a protected one is dropped. */
export function splitAt(text: string, separator: string, limit: number = Number.POSITIVE_INFINITY): string[] {
  const parts = [""];
  for (let index = 0; index < text.length; index++) {
    const escaped = text[index] === "\\" && text[index + 1] === separator;
    if (text[index] === separator && parts.length < limit) parts.push("");
    else parts[parts.length - 1] += (escaped ? text[++index] : text[index]) ?? "";
  }
  return parts;
}

/** `name:arg,key=value`, as Fabric reads it: `\,` and `\=` are a plain comma and equals sign. */
export function parseWord(word: string): { name: string; values: string[]; named: [string, string][] } {
  const colon = word.indexOf(":");
  const parts = colon < 0 || colon === word.length - 1 ? [] : splitAt(word.slice(colon + 1), ",");
  const pairs = parts.map((part) => splitAt(part, "=", 2));
  return {
    name: canonical(colon < 0 ? word : word.slice(0, colon)),
    values: pairs.flatMap((pair) => (pair.length === 1 ? pair : [])),
    named: pairs.flatMap(([key = "", value]) => (value === undefined ? [] : [[key, value] as [string, string]])),
  };
}

/** `diskUse`, `disk_use` and `disk-use` are one name. */
export function spelling(name: string): string {
  const parted = name.replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, "$1$3-$2$4");
  return parted.replaceAll("_", "-").toLowerCase();
}
