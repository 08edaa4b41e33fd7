import { resolve } from "node:path";
import { unescape as decode } from "node:querystring";

/** A repository's address, with its credentials kept out of messages, the process list and the checkout. */
export interface Remote {
  url: string;
  shown: string;
  settings: [string, string][];
  env: Record<string, string>;
  mask(text: string): string;
}

const CREDENTIALS = /([a-z][a-z\d+.-]*:\/\/)[^\s/]*@/gi;
const HELPER = `!f() { printf 'username=%s\\npassword=%s\\n' "$SLOTS_GIT_USER" "$SLOTS_GIT_PASSWORD"; }; f`;

/** `base` is the folder that a relative path starts from. */
export function remoteOf(address: string, base: string): Remote {
  const login = splitLogin(address);
  const isPath = !/^[^/]*:/.test(address);
  const url = isPath ? resolve(base, address) : (login?.url ?? address);
  const settings: [string, string][] = [];
  // Only a repository that is itself on this machine may name submodules that are.
  if (isPath || url.startsWith("file:")) settings.push(["protocol.file.allow", "always"]);
  // The empty value first turns off the operator's own helpers, which would store the password.
  if (login) settings.push([`credential.${login.origin}.helper`, ""], [`credential.${login.origin}.helper`, HELPER]);
  const secret = login?.password;
  const mask = (text: string): string => (secret ? text.replaceAll(secret, "***") : text).replace(CREDENTIALS, "$1");
  const env: Record<string, string> = login ? { SLOTS_GIT_USER: login.user, SLOTS_GIT_PASSWORD: login.password } : {};
  return { url, shown: url.replace(CREDENTIALS, "$1"), settings, env, mask };
}

function splitLogin(address: string): { url: string; origin: string; user: string; password: string } | undefined {
  // The second form is a password with a slash that was not encoded. It must not be taken for the host, and shown.
  const match = /^(https?:\/\/)([^/]*|[^/:@]*:(?!\d+\/)[^@]*)@([^/]+)(.*)$/is.exec(address);
  if (!match) return undefined;
  const [, scheme = "", login = "", host = "", path = ""] = match;
  const [user = "", ...password] = login.split(":");
  const origin = scheme + host;
  return { url: origin + path, origin, user: decode(user), password: decode(password.join(":")) };
}
