import { groupBy, type Visit } from "../../model/proof/visit.ts";
import { pathOf, showUrl } from "./urls.ts";

/** Gives the route of a request, such as `GET /products/*`. It is fit to be shown. */
export type Router = (visit: Pick<Visit, "method" | "url">) => string;

/** A part of a path with more values than this is a parameter. The first part has more that are not. */
const MANY = { first: 40, later: 12 };
/** One with this share of its siblings' requests keeps its name all the same. */
const POPULAR = 0.1;
const DEEPEST = 8;

/** A place in the tree of paths. `open` says that any name that it does not list is a parameter. */
interface Node {
  open: boolean;
  children: Map<string, Node>;
}

function partsOf(url: string): string[] {
  const isId = (part: string): boolean => /^\d|\d\d\d/.test(part) || showUrl(part) !== part;
  return pathOf(url)
    .split("/", DEEPEST + 1)
    .slice(1)
    .map((part) => (isId(part) ? "*" : part));
}

function learn(paths: string[][], depth: number): Node {
  const deeper = paths.filter((parts) => parts.length > depth);
  const named = groupBy(deeper, (parts) => parts[depth] ?? "");
  const open = named.size > (depth === 0 ? MANY.first : MANY.later);
  const keeps = (part: string): boolean =>
    !open || part === "" || (named.get(part)?.length ?? 0) >= POPULAR * deeper.length;
  const groups = groupBy(deeper, (parts) => (keeps(parts[depth] ?? "") ? (parts[depth] ?? "") : "*"));
  return { open, children: new Map([...groups].map(([part, group]) => [part, learn(group, depth + 1)])) };
}

/** The log knows only URLs, so the routes are inferred from those that worked. A scanner's 404s make none. */
export function learnRoutes(visits: readonly Visit[]): Router {
  const tree = learn(
    visits.filter(({ status }) => status < 400).map(({ url }) => partsOf(url)),
    0,
  );
  return ({ method, url }) => {
    let node: Node | undefined = tree;
    const parts = partsOf(url).map((part) => {
      const name = node?.open && !node.children.has(part) ? "*" : part;
      node = node?.children.get(name);
      return name;
    });
    return `${method} /${parts.join("/")}`.slice(0, 200);
  };
}
