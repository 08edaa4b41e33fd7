import * as z from "zod/mini";
import type { Location, SshSettings } from "../../host/transport.ts";
import { parseHostString } from "../host-string.ts";
import { commandField, pathField, rolesField, rootField, textField, timeoutField } from "./common.ts";
import {
  choice,
  converted,
  type Field,
  filledList,
  flag,
  integer,
  list,
  named,
  optional,
  preset,
  required,
  scalar,
  section,
} from "./fields.ts";
import { address, hostName, login, matching, oneLine, refuse, roleName } from "./values.ts";

const hostString: Field<Location> = scalar("host string", parseHostString);
const loginField: Field<string> = scalar("name", login);

const launch = section({
  image: required(textField, "The AMI's id."),
  type: required(textField, "The instance type."),
  key: optional(textField, "The name of the EC2 key pair."),
  subnet: optional(textField, "The subnet's id."),
  zone: optional(textField, "The availability zone."),
  security_groups: preset(list(textField), [], "Security group ids."),
  instance_profile: optional(textField, "The name of the IAM instance profile."),
  user_data: optional(pathField, "A file for cloud-init."),
  tags: preset(named(oneLine, textField), {}, "Tags besides those that the list selects by."),
});

const ec2 = section({
  region: optional(scalar("text", matching(/^[a-z\d-]+$/, "a region")), "Default: that of the AWS configuration."),
  profile: optional(textField, "The AWS profile. Default: the SDK's usual credentials."),
  tags: preset(named(oneLine, filledList(textField)), {}, "Instances must have all of these. A list means any of."),
  group: optional(textField, "The auto-scaling group that instances must be in."),
  connect: preset(choice("public", "private"), "public", "The address that SSH connects to."),
  role_tag: preset(textField, "Role", "The tag that holds an instance's roles, with commas between them."),
  launch: preset(named(roleName, launch), {}, "What `launch:ROLE` starts, by role."),
}).check(z.refine(({ tags, group }) => Boolean(group) || Object.keys(tags).length > 0, "needs tags or a group"));

const hostOrList = section({
  host: optional(hostString, "`[user@]host[:port]`, `docker:NAME` or `local`."),
  name: optional(scalar("name", hostName), "What output and `-H` call the host. Default: its host name."),
  address: optional(scalar("address", address), "Where its slots listen and proxies reach them. A fleet needs it."),
  roles: optional(rolesField, "`app`, `proxy`, `builder` and any of your own. Default: `app` and `proxy`."),
  root: optional(rootField, "Replaces the top-level `root`."),
  user: optional(loginField, "The SSH user, where the host or the list names none."),
  port: optional(integer(1, 65535), "The SSH port, where the host or the list names none."),
  ansible: optional(pathField, "In place of `host`: an Ansible inventory, INI or YAML."),
  file: optional(pathField, "In place of `host`: a file with one host a line."),
  command: optional(commandField, "In place of `host`: a command that prints hosts as JSON."),
  ec2: optional(ec2, "In place of `host`: running EC2 instances."),
  groups: optional(named(oneLine, rolesField), "More roles for the members of a list's groups."),
  only: optional(filledList(textField), "Takes only the members of these groups from a list."),
});

const entry = z.union([converted(hostString, (host): z.output<typeof hostOrList> => ({ host })), hostOrList]);

export const hosts = filledList(entry);

const gateway: Field<string> = scalar("host string", (text) => {
  const hops = text.split(",").map((hop) => hop.trim());
  return hops.every((hop) => parseHostString(hop).kind === "ssh") ? hops.join(",") : refuse(text, "an SSH host");
});

export const ssh: Field<SshSettings> = section({
  identity: preset(list(pathField), [], "Private key files."),
  known_hosts: optional(pathField, "Replaces the usual known_hosts files."),
  config: optional(pathField, "Replaces `~/.ssh/config`."),
  user: optional(loginField, "The SSH user for hosts that name none."),
  gateway: optional(gateway, "A jump host, as ProxyJump takes it."),
  forward_agent: optional(flag, "Forwards the SSH agent."),
  accept_new: optional(flag, "Trusts and records the key of an unknown host. A changed key is still refused."),
  client: preset(choice("auto", "ssh2", "system"), "auto", "`auto` takes the system's `ssh` for what ssh2 cannot do."),
  connect_timeout: preset(
    timeoutField,
    "10s",
    "How long a connection may take. While it is 10s, `ConnectTimeout` of ssh_config applies.",
  ),
});
