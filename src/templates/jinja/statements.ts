import { posix } from "node:path";
import { type Expression, parseArguments, parseExpression, parseFilters, parseOr, parseTuple } from "./expressions.ts";
import { Namespace } from "./methods.ts";
import { type Body, Names, placed, renderPage, type Template } from "./scope.ts";
import { Tokens } from "./tokens.ts";
import { asDict, asText, type Callable, fail, items, own, pairs, text, truthy } from "./values.ts";

type Assign = ((scope: Names, value: unknown) => void) & { count?: number };
type Tag = (tokens: Tokens, template: Template) => (scope: Names) => unknown;

export function compile(file: string, source: string): Template {
  const template: Template = { file, statements: [], blocks: new Map(), refers: [] };
  template.statements = parseStatements(new Tokens(file, source), template, []);
  return template;
}

/** Reads up to one of the tags `ends`, and leaves that tag's name to be read. */
function parseStatements(tokens: Tokens, template: Template, ends: string[]): Body[] {
  const statements: Body[] = [];
  while (tokens.peek().kind !== "end") {
    const { kind, value, place } = tokens.next();
    if (kind === "data") statements.push(() => value);
    else if (value === "{{") {
      const expression = parseTuple(tokens);
      tokens.expect("}}");
      statements.push(
        placed(place, (scope) => (scope.page.parent && scope === scope.page.top ? "" : text(expression(scope)))),
      );
    } else if (ends.some((end) => tokens.sees(end))) return statements;
    else {
      const name = tokens.name();
      const tag = (own(TAGS, name) ?? tokens.refuse(`unknown block tag: ${name}`))(tokens, template);
      tokens.expect("%}");
      statements.push(placed(place, (scope) => text(tag(scope) ?? "")));
    }
  }
  if (ends.length > 0)
    tokens.expected(
      ends
        .filter((end) => end !== "elseif")
        .join(", ")
        .replace(/ (?=\w+$)/, " or "),
    );
  return statements;
}

/** What lies between the end of this tag and the last of `ends`, or else before another of them. */
function parseBody(tokens: Tokens, template: Template, ...ends: string[]): Body {
  tokens.skip(":");
  tokens.expect("%}");
  const statements = parseStatements(tokens, template, ends);
  if (ends.length === 1) tokens.next();
  return (scope) => statements.map((statement) => statement(scope)).join("");
}

function parseElse(tokens: Tokens, template: Template, end: string): Body {
  return tokens.next().value === "else" ? parseBody(tokens, template, end) : () => "";
}

/** A name, a namespace's attribute, or several to unpack a list into. */
function parseTarget(tokens: Tokens): Assign {
  const one = (): Assign => {
    if (tokens.skip("(")) {
      const inner = parseTarget(tokens);
      tokens.expect(")");
      return inner;
    }
    const name = tokens.name();
    const field = tokens.skip(".") && tokens.name();
    return (scope, value) => {
      if (field && !(scope.get(name) instanceof Namespace)) fail(`${name} is not a namespace()`);
      (field ? asDict(scope.get(name)) : scope.variables).set(field || name, value);
    };
  };
  const first = one();
  const targets = [first];
  while (tokens.skip(",")) targets.push(one());
  const unpack: Assign = (scope, value) => {
    const parts = items(value);
    if (parts.length !== targets.length) fail(`${parts.length} values do not fit ${targets.length} names`);
    for (const [index, target] of targets.entries()) target(scope, parts[index]);
  };
  return targets.length === 1 ? first : Object.assign(unpack, { count: targets.length });
}

function parseMacro(
  tokens: Tokens,
  template: Template,
  end: string,
  afterParameters?: () => void,
): (scope: Names) => Callable {
  const parameter = (): [string, Expression | false] => [tokens.name(), tokens.skip("=") && parseExpression(tokens)];
  const parameters = tokens.skip("(") ? tokens.list(")", parameter) : [];
  afterParameters?.();
  const [body, words] = tokens.noting(() => parseBody(tokens, template, end));
  return (outer) => (args, named) => {
    const kwargs = new Map(named);
    const scope = new Names(
      outer,
      new Map(Object.entries({ varargs: Object.freeze(args.slice(parameters.length)), kwargs })),
    );
    if (kwargs.delete("caller")) scope.variables.set("caller", named.get("caller"));
    for (const [index, [name, fallback]] of parameters.entries()) {
      const given = index < args.length ? args[index] : named.get(name);
      scope.variables.set(name, given === undefined && fallback ? fallback(scope) : given);
      if (index >= args.length) kwargs.delete(name);
    }
    if (args.length > parameters.length && !words.includes("varargs")) fail("there are too many arguments");
    if (kwargs.size > 0 && !words.includes("kwargs")) fail(`the macro takes no argument ${items(kwargs)[0]}`);
    return body(scope);
  };
}

/** The first that exists of the templates that an expression names. */
function parseSource(tokens: Tokens, { file, refers }: Template): (scope: Names) => Template | undefined {
  const names = parseExpression(tokens);
  if (names.literal) refers.push(names.literal);
  const optional = tokens.skip("ignore", "missing");
  return (scope) => {
    const wanted = [names(scope)].flat().map(asText);
    for (const name of wanted) {
      const found = scope.page.run.find(file, name);
      if (found) return found;
    }
    return optional ? undefined : fail(`template not found: ${wanted.map((name) => beside(file, name)).join(", ")}`);
  };
}

export function beside(file: string, name: string): string {
  return posix.isAbsolute(name) ? name : posix.join(posix.dirname(file), name);
}

/** Renders another template, which sees this one's variables "with context". */
function parseContext(
  tokens: Tokens,
  source: ReturnType<typeof parseSource>,
  usually: boolean,
): (scope: Names) => { output: string; top: Names } {
  const shares = tokens.skip("with", "context") || (!tokens.skip("without", "context") && usually);
  return (scope) => {
    const [template, top] = [source(scope), new Names(shares ? scope : undefined, new Map(), scope.page.run)];
    return { output: template ? renderPage(template, top) : "", top };
  };
}

/** A body whose output goes through the filters that stand before it. */
function parseFiltered(tokens: Tokens, template: Template, end: string, begun: boolean): Expression {
  const filtered = parseFilters(tokens, (scope) => body(new Names(scope)), begun);
  const body = parseBody(tokens, template, end);
  return filtered;
}

const parseIf: Tag = (tokens, template) => {
  const condition = parseTuple(tokens);
  const yes = parseBody(tokens, template, "elif", "elseif", "else", "endif");
  const no =
    tokens.skip("elif") || tokens.skip("elseif") ? parseIf(tokens, template) : parseElse(tokens, template, "endif");
  return (scope) => (truthy(condition(scope)) ? yes : no)(scope);
};

const parseFor: Tag = (tokens, template) => {
  const assign = parseTarget(tokens);
  tokens.expect("in");
  const source = parseTuple(tokens, parseOr);
  const condition = tokens.skip("if") && parseExpression(tokens);
  const body = parseBody(tokens, template, "else", "endfor");
  const otherwise = parseElse(tokens, template, "endfor");
  return (outer) => {
    const value = source(outer);
    const scopeOf = (item: unknown): Names => {
      const scope = new Names(outer);
      assign(scope, item);
      return scope;
    };
    // Where Jinja2 would fail to unpack a map's keys, two names take each key and its value.
    const isPairs =
      assign.count === 2 &&
      value instanceof Map &&
      items(value).some((key) => text(key).length !== 2 && !Array.isArray(key));
    const all = (isPairs ? pairs(value) : items(value)).filter(
      (item) => !condition || truthy(condition(scopeOf(item))),
    );
    const length = BigInt(all.length);
    const turn = (item: unknown, at: number): string => {
      const index0 = BigInt(at);
      const facts = new Map(
        Object.entries({
          ...{ index0, index: index0 + 1n, revindex: length - index0, revindex0: length - index0 - 1n, length },
          ...{ first: at === 0, last: at === all.length - 1, previtem: all[at - 1], nextitem: all[at + 1] },
          ...{ depth: 1n, depth0: 0n, cycle: (values: unknown[]) => values[at % values.length] },
        }),
      );
      const scope = scopeOf(item);
      scope.variables.set("loop", facts);
      return body(scope);
    };
    return all.length > 0 ? all.map(turn).join("") : otherwise(new Names(outer));
  };
};

const TAGS: Record<string, Tag> = {
  if: parseIf,
  for: parseFor,
  filter: (tokens, template) => parseFiltered(tokens, template, "endfilter", true),
  set: (tokens, template) => {
    const assign = parseTarget(tokens);
    const value = tokens.skip("=") ? parseTuple(tokens) : parseFiltered(tokens, template, "endset", false);
    return (scope) => void assign(scope, value(scope));
  },
  with: (tokens, template) => {
    const values: [Assign, Expression][] = [];
    while (!tokens.sees("%}")) {
      const assign = parseTarget(tokens);
      tokens.expect("=");
      values.push([assign, parseExpression(tokens)]);
      tokens.skip(",");
    }
    const body = parseBody(tokens, template, "endwith");
    return (outer) => {
      const scope = new Names(outer);
      for (const [assign, value] of values) assign(scope, value(outer));
      return body(scope);
    };
  },
  macro: (tokens, template) => {
    const [name, macro] = [tokens.name(), parseMacro(tokens, template, "endmacro")];
    return (scope) => void scope.variables.set(name, macro(scope));
  },
  call: (tokens, template) => {
    const path: string[] = [];
    let args: ReturnType<typeof parseArguments>;
    const caller = parseMacro(tokens, template, "endcall", () => {
      do path.push(tokens.name());
      while (tokens.skip("."));
      args = parseArguments(tokens);
    });
    return (scope) => {
      const macro = path.slice(1).reduce((from, name) => asDict(from).get(name), scope.get(path[0] ?? ""));
      const [given, named] = args(scope);
      return typeof macro === "function"
        ? macro(given, named.set("caller", caller(scope)))
        : fail(`${path.join(".")} is not a macro`);
    };
  },
  block: (tokens, template) => {
    const [name, scoped] = [tokens.name(), tokens.skip("scoped")];
    if (template.blocks.has(name)) tokens.refuse(`the block ${name} is defined twice`);
    template.blocks.set(name, parseBody(tokens, template, "endblock"));
    tokens.skip(name);
    return (scope) => {
      const { blocks, parent, top } = scope.page;
      const version = (index: number): string => {
        const body = blocks.get(name)?.[index] ?? fail(`no parent has a block ${name}`);
        return body(new Names(scoped ? scope : top, new Map([["super", () => version(index + 1)]])));
      };
      return parent ? "" : version(0);
    };
  },
  extends: (tokens, template) => {
    const source = parseSource(tokens, template);
    return (scope) => {
      scope.page.parent = scope.page.parent ? fail("a template extends only one other") : source(scope);
    };
  },
  include: (tokens, template) => {
    const render = parseContext(tokens, parseSource(tokens, template), true);
    return (scope) => render(scope).output;
  },
  import: (tokens, template) => {
    const source = parseSource(tokens, template);
    tokens.expect("as");
    const [name, render] = [tokens.name(), parseContext(tokens, source, false)];
    return (scope) => void scope.variables.set(name, render(scope).top.variables);
  },
  from: (tokens, template) => {
    const source = parseSource(tokens, template);
    const names: [string, string][] = [];
    tokens.expect("import");
    do {
      const name = tokens.name();
      names.push([name, tokens.skip("as") ? tokens.name() : name]);
    } while (tokens.skip(","));
    const render = parseContext(tokens, source, false);
    return (scope) => {
      const { variables } = render(scope).top;
      for (const [name, alias] of names) scope.variables.set(alias, variables.get(name));
    };
  },
};
