import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { maskedDiff, maskedText } from "../../../src/templates/diff.ts";
import { Renderer } from "../../../src/templates/render.ts";
import { UsageError } from "../../../src/util/errors.ts";
import { Masker, Secret } from "../../../src/util/secret.ts";
import { BASE, load, refusal } from "../config/helpers.ts";

const KEY = "s3cr3t-Value";
const vars = {
  name: "<a & 'b'>",
  on: true,
  nothing: null,
  empty: [],
  port: 80,
  list: ["x", "y"],
  map: { a: 1, b: 2 },
  users: [
    { name: "ann", admin: true },
    { name: "bo", admin: false },
  ],
  ports: { 80: "web" },
  key: KEY,
  url: `db://u:${KEY}@h`,
};

function render(source, files = {}) {
  const all = { "conf/t.j2": source, ...files };
  const read = (file) => {
    if (!(file in all)) throw new UsageError(`${file} does not exist`);
    return all[file];
  };
  return new Renderer(read).render("conf/t.j2", { vars }, [KEY]);
}

describe("as Jinja2 renders it", () => {
  test.each([
    ["{{ vars.name }}", "<a & 'b'>"],
    ["{{ vars.on }} {{ False }} {{ None }} {{ vars.nothing }} {{ true }}", "True False None None True"],
    ["{{ vars.list }} {{ vars.map }} {{ [vars.name] }}", `['x', 'y'] {'a': 1, 'b': 2} ["<a & 'b'>"]`],
    ["{% for k, v in vars.map.items() %}{{ k }}={{ v }};{% endfor %}", "a=1;b=2;"],
    ["{% for k in vars.map %}{{ k }}{{ ',' if not loop.last }}{% endfor %}", "a,b"],
    ["{% for k in vars.empty %}x{% else %}none{% endfor %}", "none"],
    ["{% if vars.empty %}1{% elif vars.map %}2{% endif %}{{ vars.empty or 'z' }}", "2z"],
    ["{{ vars.gone | default('d') }}{{ gone | d(1) }}{{ vars.empty | default('e', true) }}", "d1e"],
    ["{{ vars.gone is defined }} {{ gone is not defined }} {{ vars.nothing is none }}", "False True True"],
    ["{% if vars.gone is defined and vars.gone %}1{% endif %}", ""],
    ["{{ not vars.port == 81 }} {{ '80' == vars.port }} {{ 1 < vars.port < 50 }}", "True False False"],
    ["{{ 'x' in ('x', 'y') }} {{ 'c' not in vars.map }} {{ vars.list == ['x', 'y'] }}", "True True True"],
    ["{{ vars.list + ['z'] }} {{ '-' * 3 }} {{ 'p' ~ vars.on }} {{ vars.port + 1 }}", "['x', 'y', 'z'] --- pTrue 81"],
    ["{{ vars.list[-1] }} {{ vars.map.get('c', 3) }} {{ 'a,b'.split(',')[1].upper() }}", "y 3 B"],
    ["{{ vars.users | selectattr('name', 'equalto', 'bo') | map(attribute='name') | join(',') }}", "bo"],
    ["{{ vars.list | map('upper') | list }} {{ vars.map | list }} {{ vars.map | length }}", "['X', 'Y'] ['a', 'b'] 2"],
    ["{{ 'a\\nb' | indent(width=2) }} {{ vars.list | sort(reverse=true) | first }}", "a\n  b y"],
    ["{% macro m(a, b=2) %}{{ a }}{{ b }}{% endmacro %}{{ m(1) }}{{ m(1, b=3) | upper }}", "1213"],
    ["{% set x = 2 %}{% set y %}{{ x }}{% endset %}{{ y }}{% raw %}{{ z }}{% endraw %}", "2{{ z }}"],
    ["{{ vars.ports[80] }} {{ vars.ports['80'] }} {% for k, v in vars.map %}{{ v }}{% endfor %}", "web web 12"],
    ["{% filter upper %}a{% endfilter %}{% for i in range(2) %}{{ i }}{% endfor %}", "A01"],
  ])("%s", (source, expected) => expect(render(source).text).toBe(expected));

  test("includes, imports and parents are found beside the template", () => {
    const files = {
      "conf/base.j2": "[{% block b %}p{% endblock %}]",
      "conf/m.j2": "{% macro hi(n) %}hi {{ n }}{% endmacro %}",
      "part.j2": "{{ vars.port }}",
    };
    const body = `{% import "m.j2" as m %}{{ super() }} {{ m.hi(1) }} {% include "../part.j2" %}{% include "no" ignore missing %}`;
    expect(render(`{% extends "base.j2" %}{% block b %}${body}{% endblock %}`, files).text).toBe("[p hi 1 80]");
  });

  test("any value is written as it is", () => {
    const same = (value) => new Renderer(() => "{{ v }}").render("t", { v: value }, []).text === value;
    fc.assert(fc.property(fc.string({ unit: "grapheme" }), same), { seed: 5, numRuns: 50 });
  });
});

describe("an error has its file and line", () => {
  test.each([
    ["{{ gone }}", "gone is undefined"],
    ["{% if gone %}{% endif %}", "gone is undefined"],
    ["{% if not vars.gone %}{% endif %}", "vars.gone is undefined"],
    ["{% for x in vars.gone %}{% endfor %}", "vars.gone is undefined"],
    ["{{ vars.gone | upper }}", "vars.gone is undefined"],
    ["{{ vars.map.c.d }}", "vars.map.c is undefined"],
    ["{{ vars.list[5] }}", "vars.list[5] is undefined"],
    ["{{ vars.gone | upper | default(1) }}", "vars.gone is undefined"],
    ["{{ vars.port | default(gone) }}", "gone is undefined"],
    ["{% set x = vars.gone %}", "vars.gone is undefined"],
    ["{{ 'a' ~ gone }}", "gone is undefined"],
    ["{{ gone == 1 }}", "gone is undefined"],
    ["{{ gone is none }}", "gone is undefined"],
    ["{{ vars.constructor }}", "vars.constructor is undefined"],
    ["{{ vars.users | join(',', 'age') }}", "the attribute age is undefined"],
    ["{{ vars.empty | first }}", "vars.empty | first is undefined"],
    ["{{ vars.port | nope }}", "filter not found: nope"],
    ["{{ vars.name + 1 }}", "the two sides of + are of different kinds"],
    ["{{ vars.name - 1 }}", "the result is not a number"],
    ["{% for x in vars.port %}{% endfor %}", "a number is not a list"],
    ["{% include 'no.j2' %}", "template not found: conf/no.j2"],
    ["{% nope %}", "unknown block tag: nope"],
    ["{{ vars.port ", "expected variable end"],
    ["{% if vars.on %}", "expected elif, else, or endif, got end of file"],
  ])("%s", async (source, message) => {
    expect((await refusal(() => render(`one\n{# two #}\n${source}`))).split("\n")[0]).toBe(`conf/t.j2:3: ${message}`);
  });

  test("also in an included file", async () => {
    expect(await refusal(() => render("{% include 'p' %}", { "conf/p": "\n{{ x }}" }))).toMatch(/^conf\/p:2: x is/);
    expect(await refusal(() => render("{% include 'p' %}", { "conf/p": "\n{% x %}" }))).toMatch(/conf\/p:2: unknown/);
  });
});

describe("secrets", () => {
  const maskerOf = ({ secrets }) => {
    const masker = new Masker();
    for (const secret of secrets) masker.add(new Secret(secret));
    return masker;
  };

  test.each([
    ["{{ vars.key }}", "******"],
    ["{{ vars.url }}", "db://u:******@h"],
    ["{% set k = vars.key | b64encode %}{{ vars.port }} {{ k }}", "80 ******"],
    ["{{ vars.key.upper() | reverse }}", "******"],
    ["{{ vars.key[2:] }} {{ '%.6s' % vars.key }}", "****** ******"],
    ["{{ [vars.key] | map('upper') | join }}", "******"],
  ])("%s holds one, and is masked", (source, shown) => {
    const file = render(source);
    expect(maskedText(file, maskerOf(file))).toBe(shown);
  });

  test.each(["{{ db | tojson }}", "{{ db | to_json }}", "{{ db }}"])("%s masks one that it escapes", (source) => {
    const password = `hunter<2>\\é"'`;
    const file = new Renderer(() => source).render("t", { db: { password } }, [password]);
    expect(maskedText(file, maskerOf(file))).toMatch(/^\{.password.: .\*{6}.\}$/);
  });

  test("a file that reads none holds none", () => expect(render("{{ vars.port }}").secrets).toEqual([]));

  test("a diff shows of the old file only what is known to be public", () => {
    const file = render('port 81\nkey = "{{ vars.key }}"\nend\n');
    const old = 'port 80\nkey = "former"\ntoken: by-hand\nkey2 endless\nend\n';
    expect(maskedDiff(old, "port 80\n", file, maskerOf(file)).split("\n")).toEqual([
      "@@ -1,5 +1,3 @@",
      ...["-port 80", '-key = "******"', "-******", "-******", "+port 81", '+key = "******"', " end"],
    ]);
  });

  test("no diff shows an old secret", () => {
    const file = render("a = {{ vars.key }}\nb = 1\n");
    const hidden = (secret, before) => !maskedDiff(`${before}${secret}\n`, "", file, maskerOf(file)).includes(secret);
    const secrets = fc.string({ minLength: 8 }).filter((text) => text.trim() === text && !text.includes("**"));
    fc.assert(fc.property(secrets, fc.constantFrom("", "a = ", "b = ", "c: "), hidden), { seed: 5 });
  });
});

describe("slots.yaml", () => {
  test.each([
    ["templates: [{ from: t, to: db/x }]\nshared: [db/]", "db/x is shared with the live build"],
    ["templates: [{ from: t, to: x, reload: ls }]", "is only for a file on the host"],
  ])("refuses %s", async (yaml, message) => expect(await refusal(load(BASE + yaml))).toContain(message));

  test.each(["$(HOME)", "a @(exec://id)", "%(processes)"])("refuses %s in app.uwsgi", async (value) => {
    const yaml = `name: shop\napp: { wsgi: "a:b", uwsgi: { env: [A=1, "X=${value}"] } }`;
    expect(await refusal(load(yaml))).toMatch(/app\.uwsgi\.env.*would expand/);
  });

  test("lets a log format name its fields", async () => {
    const { app } = await load('name: shop\napp: { wsgi: "a:b", uwsgi: { log-format: "%(addr) 5%" } }');
    expect(app.uwsgi["log-format"]).toEqual(["%(addr) 5%"]);
  });
});
