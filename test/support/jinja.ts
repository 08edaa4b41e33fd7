import { execFileSync } from "node:child_process";
import fc from "fast-check";

const PROGRAM = `
import json, sys, jinja2
job = sys.stdin.read()
def render(source):
    given = json.loads(job[job.index("\\n"):])
    loader = jinja2.DictLoader(given["files"])
    env = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined, keep_trailing_newline=True, optimized=False)
    try:
        return env.from_string(source).render(given["values"])
    except Exception:
        return None
print(json.dumps([render(source) for source in json.loads(job[:job.index("\\n")])]))`;

/** What Debian's Jinja2 makes of each source, or null where it fails. */
export function byJinja2(sources, values, files = {}) {
  const input = `${JSON.stringify(sources)}\n${JSON.stringify({ values, files })}`;
  return JSON.parse(execFileSync("/usr/bin/python3", ["-c", PROGRAM], { input, maxBuffer: 1e8 }).toString());
}

export const VALUES = {
  n: 7,
  neg: -3,
  half: 2.5,
  yes: true,
  nil: null,
  word: "Hello wide-world",
  odd: ' it\'s <é😀> "q"\n\nend\n',
  digits: "42",
  nums: [3, 1, 2, 10, 1],
  names: ["bo", "Al", "cy", "al"],
  empty: [],
  map: { b: 2, A: 1, cd: 30 },
  users: [
    { name: "ann", age: 30, on: true },
    { name: "Bo", age: 4, on: false },
    { name: "cy", age: 30, on: true },
  ],
};

/** In each form, <kind> stands for a generated part of that kind. The first list of a kind ends the recursion. */
const GRAMMAR = {
  int: [
    "0;1;2;3;4;10;1000;n;neg;yes;map.b;nums[0];nums[-1];users.0.age;0x1f;1_0",
    `<int> + <int>;<int> - <int>;<int> * <int>;<int> // <int>;<int> % <int>;(<int>);(<int>) ** 2;-<int>;(<list>) | length;
    (<num>) | int;(<text>) | int;(<text>) | int(5, 16);(<text>) | length;(<ints>) | sum;(<ints>) | max;(<ints>) | first;
    <int> | abs;<int> | round(-1);(<text>) | wordcount;users | sum(attribute='age');map.get(<text>, 9)`,
  ],
  num: [
    "half;0.1;1.0;2.675;1e3;1.5e-7;0.5;n",
    `<int>;<num> + <num>;<num> - <int>;<num> * <num>;<int> / <int>;<num> // <num>;<num> % <num>;(<num>);-<num>;2 ** neg;
    (<num>) | round;(<num>) | round(2);(<num>) | round(1, 'floor');(<num>) | round(0, 'ceil');(<text>) | float;<int> | float;<num> | abs`,
  ],
  text: [
    String.raw`word;odd;digits;'';'a';'b' "c";'3.7';'a,b,,c';' x ';'\x41\t\d\u00e9';'12px';names[1]`,
    `(<any>) ~ (<any>);<int> ~ <int> * 2;(<text>) + (<text>);(<text>) * 2;(<text>)[1:];(<text>)[::-2];(<text>)[<int>:<int>];
    (<any>) | string;(<any>) | upper;(<text>) | lower;(<text>) | title;(<text>) | capitalize;(<text>) | trim;(<text>) | reverse;
    (<text>) | center(21);(<text>) | indent(2);(<text>) | indent(first=true, blank=true);(<text>) | truncate(9);
    (<text>) | truncate(6, true, '!', 0);(<text>) | replace(<text>, <int>);(<text>) | replace('l', 'L', 1);(<text>) | urlencode;
    (<any>) | e | trim('a') ~ '';(<any>) | tojson ~ '';(<any>) | tojson(indent=2) ~ '';(<list>) | join(', ');(<text>).strip();
    (<text>).upper();(<text>).rstrip('d\\n');(<text>).replace('', '-');'%s=%05d' % (<text>, <int>);'%-6.2f|%+x' | format(<num>, <int>);
    gone | default(<text>);(<text>) | default('d', true);map | urlencode;'-'.join(<texts>);users | join('/', attribute='name')`,
  ],
  ints: [
    "nums;empty;[1, 2];range(3) | list;range(9, 0, -4) | list;map.values() | list",
    `[<int>, <int>];(<ints>) + (<ints>);(<ints>) * 2;(<ints>) | sort;(<ints>) | sort(reverse=true);(<ints>)[1:-1];
    (<ints>) | unique | list;(<ints>) | select('odd') | list;(<ints>) | reject('gt', <int>) | list;(<ints>) | reverse | list;
    (<texts>) | map('length') | list;(<ints>) | select | list;users | map(attribute='age') | list`,
  ],
  texts: [
    "names;map | sort;map | list;word.split();odd.splitlines()",
    `[<text>, <text>];(<texts>) | sort;(<texts>) | sort(case_sensitive=true);(<texts>) | unique | list;(<text>).split(',');
    (<text>).split(None, 1);(<text>) | list;(<list>) | map('string') | list;[(<texts>) | min];
    users | selectattr('on') | map(attribute='name') | list;users | sort(attribute='age,name') | map(attribute='name') | list`,
  ],
  pairs: [
    "map.items() | list;map | dictsort;map | dictsort(by='value', reverse=true);users | groupby('age')",
    "{<text>: <any>, 'z': <int>} | items | list;[(<any>, <any>)];{2: 1, 1: <int>} | dictsort;dict(b=<any>, a=1) | dictsort",
  ],
  list: [
    "nums;names;map;(1,);()",
    "<ints>;<texts>;<pairs>;(<any>, <any>);(<ints>) | batch(2, 0) | list;(<ints>) | slice(3) | list",
  ],
  bool: [
    "true;False;yes;gone is defined;nil is none;map.x is undefined",
    `<num> < <num>;<int> == <num>;<int> <= <int> < <int>;(<any>) == (<any>);(<any>) != (<any>);(<text>) > (<text>);(<ints>) >= (<ints>);
    not <any>;(<any>) in (<list>);(<text>) not in (<text>);<bool> and <bool> or <bool>;<int> is even;<int> is divisibleby 3;
    (<any>) is string;(<any>) is number;(<any>) is not mapping;(<any>) is sequence;(<any>) is integer;(<any>) is float;
    (<text>) is lower;(<text>).startswith(('a', 'H'));(<any>) is in (<list>)`,
  ],
  any: [
    "nil;n;word;empty;map",
    "<int>;<num>;<text>;<list>;<bool>;(<any> or <any>);(<any> and <any>);((<any>) if (<any>) else <any>)",
  ],
  body: [
    "{{ x }};{{ y }};a \n; \n {#- note -#} \n;{% raw %} {{ x }} {%- endraw %}",
    `{{ <any> }};{{ <num> }}; {{- <text> -}} ;<body> <body>;{% set x = <any> %}<body>;{% set x, y = <any>, <any> %}<body>;
    {% set x, y = (<pairs>) | first %}<body>;{% set y %}<body>{% endset %}<body>;{% set x | upper %}<body>{% endset %}{{ x }};
    {% if <any> %}<body>{% elif <bool> -%} <body> {%- else %}<body>{% endif %}{{ x }};{% with x = <any> %}<body>{% endwith %}{{ x }};
    {% for x in (<list>) %}<body>{{ loop.index }}{{ ',' if not loop.last }}{% else %}<body>{% endfor %}{{ x }}{{ y }};
    {% for x, y in <pairs> %}<body>{{ loop.revindex0 }}{{ loop.cycle('a', 'b') }}{% endfor %};
    {% for y in <ints> if y is odd %}{{ loop.length }}{{ loop.previtem | d }}{{ x }}{% set x = y %}<body>{% endfor %}{{ x }};
    {% set ns = namespace(t=0) %}{% for i in <ints> %}{% set ns.t = ns.t + i %}{% endfor %}{{ ns.t }};
    {% macro m(x, y=<int>) %}<body>{% endmacro %}{{ m(<any>) }}{{ m(1, y=<any>) }};{% filter trim | upper %}<body>{% endfilter %}`,
  ],
};

export function templates(seed, numRuns) {
  const expand = (form, depth, pick) =>
    form.replace(/<(\w+)>/g, (_, kind) => {
      const forms = GRAMMAR[kind][depth > 0 && (depth > 3 || pick() % 5 > 0) ? 1 : 0].split(/;(?:\n {4})?/);
      return expand(forms[pick() % forms.length], depth - 1, pick);
    });
  const choices = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: numRuns * 40 });
  let at = 0;
  const pick = () => choices[at++ % choices.length];
  const forms = ["{% set x, y = 1, 'two' %}<body>", "{{ <any> }}", "{{ <num> }}", "{{ <text> }}"];
  return Array.from({ length: numRuns }, (_, index) => expand(forms[index % forms.length], 4, pick));
}
