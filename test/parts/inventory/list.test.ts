import fc from "fast-check";
import { expect, test } from "vitest";
import { readIni } from "../../../src/inventory/ansible/ini.ts";
import { Inventory } from "../../../src/inventory/ansible/inventory.ts";
import { membersOf } from "../../../src/inventory/ansible/members.ts";
import { readYaml } from "../../../src/inventory/ansible/yaml.ts";
import { parseJsonList } from "../../../src/inventory/json.ts";
import { parsePlainList } from "../../../src/inventory/plain.ts";
import { UsageError } from "../../../src/util/errors.ts";
import { BASE, load, refusal, SAVED_FORMS } from "../../unit/config/helpers.ts";

const listed = (hosts, list, need = undefined) => load(`${BASE}hosts: ${hosts}`, { files: { list }, hosts: need });
const brief = ({ hosts }) => hosts.map(({ name, roles, address }) => `${name} ${roles} ${address}`);
const GROUPS =
  "[web]\nw1 ansible_host=10.0.0.1\nw2 slots_address=10.0.0.2 ansible_user=own\n[db]\nd1 ansible_connection=winrm\n";

test("a list mixes with single hosts, and its groups become roles", async () => {
  const hosts = "[{ ansible: list, only: web, groups: { web: app }, user: u, root: /r }, { host: lb, roles: proxy }]";
  const config = await listed(hosts, GROUPS);
  expect(brief(config)).toEqual(["w1 web,app 10.0.0.1", "w2 web,app 10.0.0.2", "lb proxy 127.0.0.1"]);
  expect(config.hosts.map(({ location, root }) => [location.user, root])).toEqual([
    ["u", "/r"],
    ["own", "/r"],
    [undefined, "/srv/slots/shop"],
  ]);
});

test("groups of other names are never taken for app hosts", async () => {
  const list = "lone\n[db]\nd1\n";
  expect(await refusal(listed("{ ansible: list }", list))).toContain("no host has the role app (found: db)");
  expect(brief(await listed("{ ansible: list }", list, "any"))).toEqual(["lone  127.0.0.1", "d1 db 127.0.0.1"]);
  expect(brief(await listed("{ ansible: list }", "lone"))).toEqual(["lone app,proxy 127.0.0.1"]);
});

test.each(Object.entries(SAVED_FORMS))("a plain list saved with %s", async (_name, saved) => {
  const list = saved("u@a:2222\nb roles=app,cron address=10.0.0.2 name=bee # second\n[::1]:22 roles=db\n");
  expect(brief(await listed("{ file: list }", list))).toEqual(["a app,proxy a", "bee app,cron 10.0.0.2", "::1 db ::1"]);
});

test("a command or a file gives JSON", async () => {
  const list = JSON.stringify(["a", { host: "b", port: 2222, roles: ["app"], address: "10.0.0.2", name: null }]);
  for (const hosts of ["{ command: cat list }", "{ file: list }"]) {
    const config = await listed(hosts, list);
    expect(brief(config)).toEqual(["a app,proxy a", "b app 10.0.0.2"]);
    expect(config.hosts[1].location.port).toBe(2222);
  }
});

test("only the chosen target's list is read", async () => {
  const yaml = `${BASE}targets: { far: { hosts: { command: exit 7 } } }`;
  expect(brief(await load(yaml))).toEqual(["local app,proxy 127.0.0.1"]);
  expect(await refusal(load(yaml, { target: "far" }))).toBe("slots.yaml:3: hosts[0]: the command exited 7");
});

test.each([
  ["{ file: list }", "# none\n", "the list of hosts is empty"],
  ["{ ansible: list }", "[web]\n", "the list of hosts is empty"],
  ["{ command: cat list }", "[]", "the list of hosts is empty"],
  ["{ command: cat list }", "", "it is empty, where JSON was expected"],
  ["{ command: cat list }", "web1", "this is not JSON"],
  ["{ command: cat list }", '[{"host":"a","role":"b"}]', 'item 1: unknown key "role". Did you mean roles?'],
  ["{ command: yes }", "", "more than the limit of 16 MB"],
  ["{ file: gone }", "", "cannot read the list of hosts gone: it does not exist"],
  ["{ file: list }", "a\nb\na", 'list:3: "a" is also on line 1'],
  ["{ file: list }", "a\n10.0.0.1 b", "list:2: expected key=value"],
  ["{ file: list }", "[web]\na", "use ansible:"],
  ["{ ansible: list, only: wbe }", GROUPS, 'in the group "wbe"\nDid you mean web?'],
  ["[{ file: list }, { file: list }]", "a", "two hosts are named a"],
])("%s with %j is refused", async (hosts, list, message) => {
  expect(await refusal(listed(hosts, list))).toContain(message);
});

test("no list ends in a stack trace", () => {
  const parts = [
    ..."[]:=#;'\"\\ \n\n{},a1-",
    "[a]\n",
    "[a:children]\n",
    "[b:vars]\n",
    "[1:3]",
    " ansible_port=",
    " roles=",
    "a:\n  hosts:\n    ",
    "  children:",
    "all",
  ];
  const text = fc.array(fc.constantFrom(...parts), { maxLength: 14 }).map((all) => all.join(""));
  const ansible = (read) => (list) => {
    const inventory = new Inventory();
    read(inventory, list, "list");
    return membersOf(inventory);
  };
  const property = fc.property(fc.oneof(text, fc.json({ maxDepth: 3 })), (list) => {
    for (const parse of [parsePlainList, parseJsonList, ansible(readIni), ansible(readYaml)]) {
      try {
        for (const member of parse(list, "list")) member.host();
      } catch (error) {
        expect(error).toBeInstanceOf(UsageError);
      }
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
