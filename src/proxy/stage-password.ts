import { PROXY } from "../store/paths.ts";

/** Two maps of nginx.conf include it. Only nginx's master process reads it. */
export const PASSWORD_FILE = `${PROXY}/stage-password.conf`;
/** Bytes. Its pattern must fit in one word of nginx's configuration. */
export const LONGEST_PASSWORD = 256;

/** Four characters of base64 in whose three bytes there is no colon. */
const NAME_GROUP = "(?!O[g-v]|.[DTjz][o-r]|..[AEIMQUYcgkosw048]6)[A-Za-z0-9+/]{4}";
/** How a group begins when the colon is its first, second or third byte. The rest does not depend on the name. */
const COLONS = ["", "(?!O[g-v]).[DTjz]", "(?!O[g-v]|.[DTjz][o-r])..[AEIMQUYcgkosw048]"];

/**
 * Matches an Authorization header with this password and any user name. nginx's auth_basic would need a fixed name,
 * and would take the place of a user's own auth_basic.
 */
export function passwordPattern(password: string): string {
  const endings = COLONS.map((start, before) => {
    const encoded = Buffer.from(`${"x".repeat(before)}:${password}`).toString("base64");
    const known = encoded.slice(before && before + 1).replace(/=+$/, "");
    return start + known.replaceAll("+", "[+]");
  });
  return `^[Bb][Aa][Ss][Ii][Cc] +(?:${NAME_GROUP})*(?:${endings.join("|")})=*$`;
}

/** Maps the header, and the cookie that it earns, to that cookie. The app sees it, so it is slow to guess from. */
export async function passwordFile(project: string, password: string): Promise<string> {
  const { scryptSync } = await import("node:crypto");
  const cookie = scryptSync(password, `slots stage of ${project}`, 16).toString("hex");
  return `"~${passwordPattern(password)}" ${cookie};\n${cookie} ${cookie};\n`;
}
