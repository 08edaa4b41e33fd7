import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { readAnsible } from "../../../src/inventory/ansible/read.ts";
import { parseJsonList } from "../../../src/inventory/json.ts";
import { folderWith, refusal, SAVED_FORMS } from "../../unit/config/helpers.ts";

const INI = `lone.example.com:2201
[web]
web[01:03].example.com
rack[a:b]-[8:12:2]:2202 ansible_user="de" note='a b # c'  # a comment
; another
alias ansible_host=10.0.0.5 ansible_port=2203
[2001:db8::1]:2204
2001:db8::2
10.0.1.[1:2]
[db-main] # primary
alias:9 ansible_user=dba
db1 ansible_ssh_host=10.0.0.6 ansible_ssh_user=old
[shop:children]
web
db-main
[world:children]
shop
empty
[empty]
[all:vars]
ansible_user=everyone
[shop:vars]
ansible_user = 'shop'
ansible_port=22 # the usual
[web:vars]
ansible_user=web
`;

const YAML = `all:
  hosts:
    lone.example.com:2201:
  vars: &usual
    ansible_user: everyone
  children:
    web:
      hosts:
        web[1:2]:
        both: { ansible_host: 10.0.0.5, ansible_port: "2203" }
      vars: { ansible_user: web, ansible_group_priority: 5, ntp: [a, b] }
    zone:
      hosts:
        both:
        z1: { <<: *usual }
      vars: { ansible_user: zone }
      children:
        inner: { hosts: i1 }
outer:
  children:
    inner:
  vars: { ansible_port: 2205 }
`;

const summary = (members) =>
  Object.fromEntries(
    members.map(({ groups, host }) => {
      const { name, location } = host();
      return [name, { groups: groups.toSorted(), host: location.hostname, user: location.user, port: location.port }];
    }),
  );

/** The same summary, made from what Ansible prints and with none of our code. */
function ansibleSummary({ _meta, ...groups }) {
  const hostsOf = (name) => [...(groups[name]?.hosts ?? []), ...(groups[name]?.children ?? []).flatMap(hostsOf)];
  const named = Object.keys(groups).filter((name) => !["all", "ungrouped"].includes(name));
  return Object.fromEntries(
    hostsOf("all").map((name) => {
      const variable = (key) => {
        const value = _meta.hostvars[name]?.[`ansible_ssh_${key}`] ?? _meta.hostvars[name]?.[`ansible_${key}`];
        return value?.__ansible_unsafe ?? value ?? undefined;
      };
      const [host, user] = (variable("host") ?? name).split("@").reverse();
      const own = named.filter((group) => hostsOf(group).includes(name)).sort();
      const port = variable("port") && Number(variable("port"));
      return [name, { groups: own, host, user: variable("user") ?? user, port }];
    }),
  );
}

test.each([
  ["INI", "hosts", { hosts: INI }, 16],
  ["YAML", "hosts.yml", { "hosts.yml": YAML }, 6],
  [
    "text marked unsafe, and logins before an @",
    "inventory",
    {
      "inventory/1": "[web]\ndeploy@web[1:2]\nme@db ansible_user=dba\nx ansible_host=me@y\nz ansible_user=None\n",
      "inventory/2.yml": "web: { hosts: { a: { ansible_host: !unsafe 10.0.0.1, ansible_user: !unsafe me } } }",
      "inventory/3.json": '{"web": {"hosts": {"b": {"ansible_host": {"__ansible_unsafe": "10.0.0.2"}}}}}',
    },
    7,
  ],
  [
    "a folder with group_vars and host_vars",
    "inventory",
    {
      "inventory/1": "[web]\na\nb ansible_user=inline\nc ansible_user=inline\n[web:vars]\nansible_port=1\n",
      "inventory/2.yaml": "db: { hosts: { a: , d: } }",
      "inventory/README.md": "Not an inventory",
      "inventory/group_vars/all.yml": "ansible_port: 2\nansible_user: all\nansible_user: again",
      "inventory/group_vars/web/main.yml": "---\nansible_user: web\nraw: !unsafe '{{'",
      "inventory/host_vars/c": "ansible_user: own\nansible_host: 10.0.0.3",
    },
    4,
  ],
])("%s gives the hosts and groups that ansible-inventory gives", async (_name, path, files, count) => {
  const folder = folderWith(files);
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    LC_ALL: "C.UTF-8",
    ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED: "1",
  };
  const { stdout } = await promisify(execFile)("ansible-inventory", ["-i", path, "--list"], { cwd: folder, env });
  const theirs = ansibleSummary(JSON.parse(stdout));
  expect(Object.keys(theirs)).toHaveLength(count);
  expect(summary(readAnsible(join(folder, path)))).toEqual(theirs);
  expect(summary(parseJsonList(stdout, "output"))).toEqual(theirs);
});

const read = (text, files = {}) => readAnsible(join(folderWith({ hosts: text, ...files }), "hosts"));

test.each(Object.entries(SAVED_FORMS))("an inventory saved with %s reads the same", (_name, saved) => {
  for (const text of [INI, YAML]) expect(summary(read(saved(text)))).toEqual(summary(read(text)));
});

test("connections, slots' own variables, plain Jinja and vaults", () => {
  const text = `here ansible_connection=local slots_root=/r
box ansible_connection=community.docker.docker
web ansible_host="{{ inventory_hostname }}.{{domain}}" domain=example.com slots_address=10.0.0.1`;
  expect(read(text, { "group_vars/all": "$ANSIBLE_VAULT;1.1;AES256\n00" }).map(({ host }) => host())).toMatchObject([
    { location: { kind: "local" }, root: "/r" },
    { location: { kind: "docker", container: "box" } },
    { location: { hostname: "web.example.com" }, address: "10.0.0.1" },
  ]);
});

test.each([
  ["a\nb c", "hosts:2: expected key=value"],
  ["a x='b", "hosts:1: the opening ' is never closed"],
  ["[a b]", 'hosts:1: "[a b]" is not a section'],
  ["[a:child]", "hosts:1: a section is"],
  ["[a:children]\nb", 'hosts:2: there is no group "b"'],
  ["[web]\na\n[Web:vars]\nx=1", 'hosts:3: there is no group "Web"'],
  ["[a:children]\nb\n[b:children]\na", 'hosts:4: the group "a" would be its own descendant'],
  ["a Ansible_Port=2", "hosts:1: Ansible_Port: variables are in lower case"],
  ["a[3:1]", "is not a range"],
  ["a[01:100]", "same number of digits"],
  ["a[0:999999999999]", "more hosts than the limit"],
  ["a[0:999][0:999][0:999]", "more hosts than the limit"],
  ["a\n[all:vars]\nansible_port=ssh", 'hosts:3: ansible_port: "ssh" is not a whole number'],
  ["a ansible_host=-oProxyCommand=x", "hosts:1: ansible_host:"],
  ["a ansible_host='{{ b | c }}'", "only Ansible can work out"],
  ["me@a:2222", 'hosts:1: "me@a:2222" is more than [user@]host'],
  ["web:\n  hosts:\n    a: { ansible_host: [b] }", "hosts:3: ansible_host: Ansible does not read this as plain text"],
  ["web:\n  hosts:\n    a: { ansible_port: 022 }", "hosts:3: ansible_port: Ansible does not read this as plain text"],
  ["a ansible_connection=winrm", 'cannot connect by "winrm"'],
  ["#!/bin/sh\necho", "is a script"],
  ["plugin: aws_ec2", "configures a plugin"],
  ["web:\n  host:\n    a:", 'hosts:2: unknown key "host". Did you mean hosts?'],
  ["web:\n  hosts:\n    - a", "hosts:2: hosts must be a map"],
  ["web:\n  hosts:\n    a:\n    a:", "hosts:4: web.hosts.a: duplicate key"],
])("%j is refused", async (text, message) => {
  expect(await refusal(() => read(text).map(({ host }) => host()))).toContain(message);
});

test("a script may give a host as its variables, and an encrypted address is refused", async () => {
  const hosts = (data) => parseJsonList(JSON.stringify(data), "output").map(({ host }) => host().location);
  expect(hosts({ a: { ansible_host: "b" } })).toEqual([{ kind: "ssh", hostname: "b" }]);
  const vault = { web: ["a"], _meta: { hostvars: { a: { ansible_host: { __ansible_vault: "$ANSIBLE_VAULT;1.1" } } } } };
  expect(await refusal(() => hosts(vault))).toContain("output: ansible_host:");
});
