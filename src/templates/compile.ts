import compiler from "nunjucks/src/compiler.js";
import lexer from "nunjucks/src/lexer.js";
import nodes, { type Node } from "nunjucks/src/nodes.js";
import parser from "nunjucks/src/parser.js";
import transformer from "nunjucks/src/transformer.js";
import { messageOf, UsageError } from "../model/errors.ts";

export interface Compiled {
  /** What a nunjucks Template runs. It calls the methods of `env.strict`. */
  code: object;
  /** The files that it includes, imports or extends by a fixed name. */
  refers: string[];
}

/** An argument of a generated call: an expression, a list of them, or finished code. */
type Argument = Node | Node[] | string | (() => void);

const ASKS_IF_DEFINED = ["default", "d", "defined", "undefined"];
const OPERATORS = ["Add", "Concat", "Mul", "In"];

export function compile(file: string, source: string): Compiled {
  const tokens = lexer.lex(source);
  const strict = new StrictCompiler(file, false);
  try {
    strict.compile(transformer.transform(new parser.Parser(tokens).parseAsRoot(), []));
    return { code: new Function(strict.getCode())() as object, refers: strict.refers };
  } catch (error) {
    const line = (error as { lineno?: number }).lineno ?? tokens.lineno + 1;
    throw new UsageError(`${file}:${line}: ${messageOf(error).replace(/^(parse|compile)\w+: /, "")}`);
  }
}

/** nunjucks compiles expressions to plain JavaScript, which forgives what Jinja2 refuses. This sends them to `Strict`. */
class StrictCompiler extends compiler.Compiler {
  readonly refers: string[] = [];
  readonly #file: string;
  /** Expressions that may be undefined. */
  readonly #optional: Set<Node> = new Set();

  constructor(file: string, throwOnUndefined: boolean) {
    super(file, throwOnUndefined);
    this.#file = file;
  }

  override compile(node: Node, frame?: unknown): void {
    const { typename: kind } = node;
    const call = (method: string, ...args: Argument[]): void => this.#call(node, frame, method, args);
    const lookUp = (value: Argument): void => call("defined", quoted(spelling(node)), value);
    const optional = this.#optional.has(node);
    const guarded = (value: () => void): void => (optional ? value() : lookUp(value));
    const asUsual = (): void => super.compile(node, frame);
    this.#prepare(node, optional);

    if (node.through) call(node.through, ...node.children);
    else if (kind === "Symbol") guarded(asUsual);
    else if (kind === "LookupVal") guarded(() => call("member", node.target, node.val));
    else if (kind === "Filter") guarded(() => call("filter", quoted(node.name.value), node.args.children));
    else if (kind === "Is") call("test", quoted(testOf(node)), [node.left, ...(node.right.args?.children ?? [])]);
    else if (kind === "FunCall" && node.name.typename === "LookupVal")
      call("method", node.name.target, node.name.val, node.args.children);
    else if (kind === "Not") call("not", node.target);
    else if (kind === "And" || kind === "Or") call(kind.toLowerCase(), node.left, this.#deferred(node.right, frame));
    else if (kind === "Compare")
      call("compare", JSON.stringify(node.ops.map(({ type }) => type)), [
        node.expr,
        ...node.ops.map(({ expr }) => expr),
      ]);
    else if (OPERATORS.includes(kind)) call(kind.toLowerCase(), node.left, node.right);
    // A tuple, which JavaScript would take for its last item.
    else if (kind === "Group" && node.children.length !== 1) this.#emit(node.children, frame);
    else asUsual();
  }

  /** Marks and wraps the parts of a node, before they are compiled. */
  #prepare(node: Node, optional: boolean): void {
    const { typename: kind } = node;
    const allow = (part: Node | undefined): unknown => part && this.#optional.add(part);
    if (kind === "Filter" && ASKS_IF_DEFINED.includes(node.name.value)) allow(node.args.children[0]);
    if (kind === "Is" && ASKS_IF_DEFINED.includes(testOf(node))) allow(node.left);
    if (optional && kind === "LookupVal") allow(node.target);
    if (optional && kind === "Group") allow(node.children[0]);
    if (kind === "If" || kind === "InlineIf") node.cond = through("truthy", node.cond);
    if (kind === "For") node.arr = through(node.name.typename === "Array" ? "pairs" : "items", node.arr);
    if (kind === "Output")
      node.children = node.children.map((part) => (part.typename === "TemplateData" ? part : through("text", part)));
    if (node.template?.typename === "Literal") this.refers.push(node.template.value);
    if (node.template) node.template = through("text", node.template);
  }

  #call(node: Node, frame: unknown, method: string, args: Argument[]): void {
    this._emit(`env.strict.at(${quoted(`${this.#file}:${node.lineno + 1}`)}, "${method}", `);
    this.#emit(args, frame);
    this._emit(")");
  }

  #deferred(node: Node, frame: unknown): () => void {
    return (): void => {
      this._emit("() => (");
      this.compile(node, frame);
      this._emit(")");
    };
  }

  #emit(value: Argument | Argument[], frame: unknown): void {
    if (typeof value === "string") this._emit(value);
    else if (typeof value === "function") value();
    else if (!Array.isArray(value)) this.compile(value, frame);
    else {
      this._emit("[");
      for (const item of value) {
        this.#emit(item, frame);
        this._emit(",");
      }
      this._emit("]");
    }
  }
}

function through(method: string, node: Node): Node {
  return Object.assign(new nodes.Group(node.lineno, 0, [node]), { through: method });
}

function testOf({ right }: Node): string {
  return String(right.name ? right.name.value : right.value);
}

function quoted(text: string): string {
  return JSON.stringify(text);
}

/** An expression as it was written, for errors. It never holds a value. */
function spelling(node: Node): string {
  if (node.typename === "Symbol") return node.value;
  if (node.typename === "Literal") return JSON.stringify(node.value);
  if (node.typename === "Filter") return `${node.args.children.slice(0, 1).map(spelling).join()} | ${node.name.value}`;
  if (node.typename !== "LookupVal") return "…";
  const key = spelling(node.val);
  return spelling(node.target) + (/^"\w+"$/.test(key) ? `.${node.val.value}` : `[${key}]`);
}
