import { outputOf } from "../config/command.ts";
import { DEFAULT_ROLES } from "../config/hosts.ts";
import { shown } from "../config/problems.ts";
import { decodeText, MEGABYTE, readText, shownPath } from "../config/text.ts";
import type { HostEntry, ListedHost } from "../config/types.ts";
import { SlotsError, UsageError } from "../util/errors.ts";
import { didYouMean } from "../util/suggest.ts";
import { readAnsible } from "./ansible/read.ts";
import { parseJsonList } from "./json.ts";
import { type Member, MOST_HOSTS } from "./member.ts";
import { parsePlainList } from "./plain.ts";

/** The hosts of an entry that is a list. `where` is the entry's place in slots.yaml. */
export async function listHosts(entry: HostEntry, folder: string, where: string): Promise<ListedHost[]> {
  try {
    const members = await membersOf(entry, folder);
    if (members.length > MOST_HOSTS) throw new UsageError(`the list has more hosts than the limit of ${MOST_HOSTS}`);
    return wanted(members, entry).map((member) => ({ ...member.host(), roles: rolesOf(member.groups, entry) }));
  } catch (error) {
    if (error instanceof SlotsError) error.message = `${where}: ${error.message}`;
    throw error;
  }
}

/** Its groups, what `groups` adds for them, and `roles`. A host of which nothing is said is an app host and a proxy. */
export function rolesOf(groups: string[] | undefined, entry: HostEntry): string[] {
  const added = Object.entries(entry.groups ?? {}).flatMap(([group, roles]) => (groups?.includes(group) ? roles : []));
  return [...(groups ?? []), ...added, ...(entry.roles ?? (groups ? [] : DEFAULT_ROLES))];
}

async function membersOf({ ansible, file, command, ec2 }: HostEntry, folder: string): Promise<Member[]> {
  if (ansible !== undefined) return readAnsible(ansible);
  if (ec2 !== undefined) return (await import("./ec2/members.ts")).readEc2(ec2, folder);
  if (file !== undefined) {
    const text = readText(file, "the list of hosts");
    const isJson = file.endsWith(".json") || /^\s*(\{|\[\s*["{\]])/.test(text);
    return (isJson ? parseJsonList : parsePlainList)(text, shownPath(file));
  }
  const name = "the command's output";
  return parseJsonList(decodeText(await outputOf(command ?? "", folder, 16 * MEGABYTE), name), name);
}

/** An empty list is an error: a deploy to no host would report success. */
function wanted(members: Member[], { only, groups, ec2 }: HostEntry): Member[] {
  if (members.length === 0)
    throw new UsageError(ec2 ? "no running EC2 instance matches" : "the list of hosts is empty");
  const known = new Set(members.flatMap((member) => member.groups ?? []));
  // A role of an EC2 list has no member until its first instance is launched.
  const absent = [...(only ?? []), ...Object.keys(ec2 ? {} : (groups ?? {}))].find((group) => !known.has(group));
  if (absent !== undefined) {
    const remedy = didYouMean(absent, known) ?? `The groups are: ${[...known].slice(0, 30).join(", ") || "none"}.`;
    throw new UsageError(`no host of the list is in the group ${shown(absent)}`, { remedy });
  }
  return members.filter((member) => !only || only.some((group) => member.groups?.includes(group)));
}
