/** The parts of nunjucks that its published types leave out. */
declare module "nunjucks/src/nodes.js" {
  export interface Node {
    typename: string;
    /** Counted from 0. */
    lineno: number;
    value: string;
    type: string;
    children: Node[];
    ops: Node[];
    name: Node;
    args: Node;
    target: Node;
    val: Node;
    left: Node;
    right: Node;
    cond: Node;
    arr: Node;
    expr: Node;
    template?: Node;
    /** Ours, on a group: the method of `Strict` that its content is passed through. */
    through?: string;
  }
  const nodes: { Group: new (lineno: number, colno: number, children: Node[]) => Node };
  export default nodes;
}

declare module "nunjucks/src/compiler.js" {
  import type { Node } from "nunjucks/src/nodes.js";

  class Compiler {
    constructor(name: string, throwOnUndefined: boolean);
    compile(node: Node, frame?: unknown): void;
    _emit(code: string): void;
    getCode(): string;
  }
  const compiler: { Compiler: typeof Compiler };
  export default compiler;
}

declare module "nunjucks/src/parser.js" {
  import type { Node } from "nunjucks/src/nodes.js";

  class Parser {
    constructor(tokens: unknown);
    parseAsRoot(): Node;
  }
  const parser: { Parser: typeof Parser };
  export default parser;
}

declare module "nunjucks/src/lexer.js" {
  const lexer: { lex(source: string): { lineno: number } };
  export default lexer;
}

declare module "nunjucks/src/transformer.js" {
  import type { Node } from "nunjucks/src/nodes.js";

  const transformer: { transform(root: Node, asyncFilters: string[]): Node };
  export default transformer;
}
