import { messageOf, UsageError } from "../../util/errors.ts";
import type { Dict } from "./values.ts";

export type Body = (scope: Names) => string;

export interface Template {
  file: string;
  statements: Body[];
  blocks: Map<string, Body>;
  /** The files that it includes, imports or extends by a fixed name. */
  refers: string[];
}

/** What the templates of one rendering share. */
export interface Evaluation {
  globals: Dict;
  /** The template `name` as `file` means it, if there is one. */
  find(file: string, name: string): Template | undefined;
  /** Is told of each value that is made from others, and gives it back. */
  derived(inputs: unknown[], result: unknown): unknown;
}

/** One template with its ancestors, as it is being rendered. */
export interface Page {
  run: Evaluation;
  top: Names;
  /** Each block's versions, the child's first. */
  blocks: Map<string, Body[]>;
  parent?: Template | undefined;
}

/** What is set in a loop, a macro or a block stays there. */
export class Names {
  readonly variables: Dict;
  readonly page: Page;
  readonly #outer: Names | undefined;

  constructor(outer: Names | undefined, variables: Dict = new Map(), run?: Evaluation) {
    this.#outer = outer;
    this.variables = variables;
    this.page = run ? { run, top: this, blocks: new Map() } : (outer as Names).page;
  }

  get(name: string): unknown {
    if (this.variables.has(name)) return this.variables.get(name);
    return this.#outer ? this.#outer.get(name) : this.page.run.globals.get(name);
  }
}

class PlacedError extends UsageError {}

/** Gives what `work` throws a file and a line, unless it has them. */
export function placed<T>(place: string, work: (scope: Names) => T): (scope: Names) => T {
  return (scope) => {
    try {
      return work(scope);
    } catch (error) {
      if (error instanceof PlacedError) throw error;
      const remedy = error instanceof UsageError ? error.remedy : undefined;
      throw new PlacedError(`${place}: ${messageOf(error)}`, { remedy });
    }
  };
}

/** Renders a template in `top`, and then the one that it extends. */
export function renderPage(template: Template, top: Names, depth: number = 0): string {
  const { page } = top;
  for (const [name, body] of template.blocks) page.blocks.set(name, [...(page.blocks.get(name) ?? []), body]);
  let output = "";
  for (const statement of template.statements) {
    const made = statement(top);
    if (!page.parent) output += made;
  }
  const { parent } = page;
  page.parent = undefined;
  if (depth > 100) throw new UsageError(`${template.file}:1: it extends itself`);
  return parent ? output + renderPage(parent, top, depth + 1) : output;
}
