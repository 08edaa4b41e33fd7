import { parseHostString } from "../config/host-string.ts";
import { Invalid, shown } from "../config/problems.ts";
import { address, hostName, login, roleName, rootPath, wholeNumber } from "../config/schema/values.ts";
import type { ListedHost } from "../config/types.ts";
import { UsageError } from "../util/errors.ts";
import { didYouMean } from "../util/suggest.ts";

export const MOST_HOSTS = 10_000;

/** One host of a list. */
export interface Member {
  /** Absent when the list says nothing of its roles. */
  groups: string[] | undefined;
  /** Called only for members that are wanted, so that a host of no concern to slots cannot fail the list. */
  host(): Omit<ListedHost, "roles">;
}

const FIELDS = ["host", "name", "address", "roles", "root", "user", "port"];

/** Puts `where` before the message of a bad value. */
export function at<T>(where: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof Invalid || error instanceof UsageError) throw new UsageError(`${where}: ${error.message}`);
    throw error;
  }
}

/** A host with the keys that it would have in slots.yaml. */
export function memberOf(fields: Map<string, string>): Member {
  const stray = [...fields.keys()].find((key) => !FIELDS.includes(key));
  if (stray !== undefined) {
    throw new Invalid(
      `unknown key ${shown(stray)}. ${didYouMean(stray, FIELDS) ?? `The keys are ${FIELDS.join(", ")}.`}`,
    );
  }
  const field = <T>(key: string, parse: (text: string) => T): T | undefined => {
    const text = fields.get(key);
    return text === undefined ? undefined : at(key, () => parse(text));
  };
  const location = parseHostString(fields.get("host") ?? "");
  const [user, port] = [field("user", login), field("port", wholeNumber(1, 65535))];
  if (location.kind !== "local" && user) location.user ??= user;
  if (location.kind === "ssh" && port) location.port ??= port;
  const host = {
    location,
    name: field("name", hostName),
    address: field("address", address),
    root: field("root", rootPath),
    fleetAddress: location.kind === "ssh" ? location.hostname : undefined,
  };
  return { groups: field("roles", (text) => text.split(",").filter(Boolean).map(roleName)), host: () => host };
}
