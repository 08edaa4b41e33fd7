import { parseHostString } from "../config/host-string.ts";
import type { Config } from "../config/types.ts";
import type { Location, SshSettings } from "../host/transport.ts";

type Option = [keyword: string, value: string | number | false | undefined];
type SshLocation = Extract<Location, { kind: "ssh" }>;

/** A Host block for each SSH host, with which `ssh -F` connects as slots does. */
export function sshConfig({ hosts, ssh }: Pick<Config, "hosts" | "ssh">): string {
  const hops = (ssh.gateway?.split(",") ?? []).map(parseHostString).filter((hop) => hop.kind === "ssh");
  const aliases = new Set<string>();
  const blocks = hosts.map(({ name, location }) => {
    if (location.kind !== "ssh") return `# ${name} is not reached by SSH\n`;
    // ssh would read @ and : in a name as an SSH user and a port.
    const alias = unique(name.replace(/[^\w.-]+/g, "-").replace(/^-+|-+$/g, ""), aliases);
    return hostBlock(
      alias,
      location,
      ssh,
      hops.some(({ hostname }) => hostname === alias),
    );
  });
  const gateways = hops.filter(({ hostname }) => !aliases.has(hostname));
  const own = ssh.config === undefined ? [] : [`Match all\nInclude ${quoted(ssh.config)}\n`];
  return [...blocks, ...gateways.map(({ hostname }) => block(hostname, trust(ssh))), ...own].join("\n");
}

function hostBlock(alias: string, location: SshLocation, ssh: SshSettings, isGateway: boolean): string {
  const user = location.user ?? ssh.user;
  return block(alias, [
    // Left out where it adds nothing, so that a HostName in the user's own configuration still applies.
    ["HostName", location.hostname !== alias && location.hostname.replaceAll("%", "%%")],
    ["User", user && quoted(user)],
    ["Port", location.port],
    ["ProxyJump", !isGateway && ssh.gateway],
    ["ForwardAgent", ssh.forward_agent && "yes"],
    ...trust(ssh),
  ]);
}

function trust(ssh: SshSettings): Option[] {
  const path = (file: string): string => quoted(file.replaceAll("%", "%%"));
  return [
    ...ssh.identity.map((file): Option => ["IdentityFile", path(file)]),
    ["UserKnownHostsFile", ssh.known_hosts && path(ssh.known_hosts)],
    ["StrictHostKeyChecking", ssh.accept_new && "accept-new"],
    ["ConnectTimeout", Math.ceil(ssh.connect_timeout / 1000)],
  ];
}

function block(alias: string, options: Option[]): string {
  const lines = options.filter(([, value]) => value).map(([keyword, value]) => `  ${keyword} ${value}\n`);
  return `Host ${alias}\n${lines.join("")}`;
}

function quoted(value: string): string {
  return /^[\w./@%-]+$/.test(value) ? value : `"${value.replace(/["\\]/g, "\\$&")}"`;
}

function unique(wanted: string, taken: Set<string>): string {
  let alias = wanted;
  for (let number = 2; taken.has(alias); number++) alias = `${wanted}-${number}`;
  taken.add(alias);
  return alias;
}
