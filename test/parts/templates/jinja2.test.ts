import { expect, test } from "vitest";
import { Renderer } from "../../../src/templates/render.ts";
import { UsageError } from "../../../src/util/errors.ts";
import { byJinja2, templates, VALUES } from "../../support/jinja.ts";

const FILES = {
  base: "<{% block a %}A{{ n }}{% block b %}B{% endblock b %}{% endblock %}|{{ top | d('none') }}>",
  middle: "{% extends 'base' %}lost{% block b %}[{{ super() }}]{% endblock %}",
  macros:
    "{% set v = 3 %}{% macro hi(a) %}{{ a }}{{ v }}{{ n | d('-') }}{{ caller(1) if caller is defined }}{% endmacro %}",
  part: "{{ i }}{% set i = 9 %}{{ i }}\n",
};

/** The text, or null for a refusal, which must have its line. */
function byUs(source) {
  const read = (file) => {
    if (file !== "t" && !(file in FILES)) throw new UsageError(`${file} does not exist`);
    return FILES[file] ?? source;
  };
  try {
    return new Renderer(read).render("t", VALUES, []).text;
  } catch (error) {
    expect([source, error.name, error.message]).toEqual([source, "UsageError", expect.stringMatching(/^\w+:\d+: /)]);
    return null;
  }
}

function compare(sources) {
  const theirs = byJinja2(sources, VALUES, FILES);
  return sources.map((source, index) => ({ source, jinja2: theirs[index], ours: byUs(source) }));
}

const differing = (results) =>
  results.filter(({ jinja2, ours }) => jinja2 !== ours).sort((a, b) => a.source.length - b.source.length);

test("generated expressions and loops give Jinja2's text, and fail where it fails", () => {
  const results = compare(templates(Number(process.env.SLOTS_TEST_SEED ?? 1), 2000));
  // Jinja2 objects to the first of an empty list only once it is used, and slots does so at once.
  const mayBeUnused = ({ source, ours }) => ours === null && /\(empty\) \| (first|max)/.test(source);
  expect(differing(results.filter((result) => !mayBeUnused(result))).slice(0, 10)).toEqual([]);
  expect(results.filter(({ ours }) => ours !== null).length).toBeGreaterThan(1500);
});

test("so do these", () => {
  const results = compare([
    "{{ 1000 * 3 // 4 }} {% for k in map | sort %}{{ k }}{% endfor %} {% set a, b = [1, 2] %}{{ a }}",
    "{{ 2 ** 3 ** 2 }} {{ -2 ** 2 }} {{ 2 ** 70 }} {{ 10 / 5 }} {{ 1e16 }} {{ -7 % 3 }} {{ 0.5 | round }} {{ 10 - 2 + 3 }}",
    "{{ map.keys() }} {{ map.items() }} {{ range(3) }} {{ {'a': {'b': 1}} }} {{ 1, 2 }} {{ {1: 'a', 1.0: 'b'} }}",
    "{% extends 'middle' %}{% set top = 1 %}{{ gone }}{% block a %}x{{ super() }}{% endblock %}",
    "{% for i in nums %}{% block a scoped %}{{ i }}{% endblock %}{% block b %}{{ i | d }}{% endblock %}{% endfor %}",
    "{% import 'macros' as m %}{{ m.hi(1) }}{{ m.v }}{% call(z) m.hi(2) %}c{{ z }}{{ n }}{% endcall %}",
    "{% from 'macros' import hi as h, v with context %}{{ h(v) }}",
    "{% for i in [1] %}{% include ['no', 'part'] %}{{ i }}{% endfor %}{% include 'no' ignore missing %}",
    "{% macro f(k) %}{{ k }}{{ f(k - 1) if k }}{% endmacro %}{{ f(3) }}{% macro g() %}{{ varargs }}{{ kwargs }}{% endmacro %}{{ g(1, a=2) }}",
    "{% set j = joiner() %}{% set c = cycler(1, 2) %}{% for _ in nums %}{{ j() }}{{ c.next() }}{{ c.current }}{% endfor %}",
    "{% for g in users | groupby('age') %}{{ g.grouper }}{{ g.list | length }}{% endfor %}",
    "{% set l = [] %}{% for i in nums %}{% set _ = l.append(i) %}{% endfor %}{{ l }}{% set _ = map.update(z=1) %}{{ map }}",
    "{{ odd | e | e }} {{ '<' + odd | tojson }} {{ '<b>a</b>  b' | striptags }} {{ '%(b)03d%%' % map }} {{ '}}' }} {{ '%}' }}",
    "a  {%- if 1 +%}\n b {%+ endif -%}\n c {{- 1 -}} \n{# {{ #} } %} }}",
    "{% for (a, b), c in [((1, 2), 3)] %}{{ a }}{{ b }}{{ c }}{% endfor %}{% for a in 1, 2 %}{{ a }}{% endfor %}",
    ...["{% set a, b = nums %}", "{{ 1 // 0 }}", "{{ 1 + 2 ~ 3 }}", "{{ nums | sort(revers=1) }}", "{{ '%d %d' % 1 }}"],
    ...["{% if 1 %}{% endfor %}", "{{ }}", "{{ 'a }}", "{# open", "{% macro f() %}{{ f() }}{% endmacro %}{{ f() }}"],
    ...["{% macro f(a) %}{% endmacro %}{{ f(1, 2) }}", "{% macro f(a) %}{% endmacro %}{{ f(b=2) }}"],
  ]);
  expect(differing(results)).toEqual([]);
  expect(results.filter(({ ours }) => ours === null)).toHaveLength(12);
});
