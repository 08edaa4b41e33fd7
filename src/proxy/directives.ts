import type { ProxyConfig } from "../config/types.ts";

const TOKEN = /#.*|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[{};]|(?:\$\{|\\.|[^\s{;])+/g;

/** The directives of a text that stand in no block of its own, each as its words. */
export function outermost(text: string): string[][] {
  const found: string[][] = [];
  let words: string[] = [];
  let depth = 0;
  for (const token of text.match(TOKEN) ?? []) {
    if (token.startsWith("#")) continue;
    if (!/^[{};]$/.test(token)) {
      words.push(token.replace(/^(["'])(.*)\1$/s, "$2"));
      continue;
    }
    if (token === ";" && depth === 0) found.push(words);
    depth += Number(token === "{") - Number(token === "}");
    words = [];
  }
  return found;
}

export interface OwnDirectives {
  /** The directives that the user sets for a whole server. slots leaves out its defaults for those. */
  names: string[];
  /** The block for those defaults. An included file may hold any of them, so they never stand beside one. */
  defaults: "http" | "server" | "none";
  caching: boolean;
  cors: boolean;
  authorization: boolean;
  /** The user guards the site, so no shared cache may keep its files. */
  guarded: boolean;
  /** The statuses that the user has a page for. */
  pages: string[];
  /** One error page may lead to another. A page of the user's that the app serves could otherwise lead to itself. */
  recursion: boolean;
  request_buffers: boolean;
  answer_buffers: boolean;
}

/** What `proxy.directives` already decides. nginx refuses a directive that stands twice, and sends a header twice. */
export function ownDirectives({ directives }: ProxyConfig): OwnDirectives {
  const [http, server] = [outermost(directives.http), outermost(directives.server)];
  const names = [...http, ...server].map(([name = ""]) => name);
  const includes = (block: string[][]): boolean => block.some(([name]) => name === "include");
  const sets = (directive: string, header: string): boolean =>
    server.some(([name, value]) => name === directive && value?.toLowerCase() === header);
  const pages = server.flatMap(([name, ...statuses]) => (name === "error_page" ? statuses.slice(0, -1) : []));
  return {
    names,
    defaults: !includes(http) ? "http" : includes(server) ? "none" : "server",
    caching: names.includes("expires") || sets("add_header", "cache-control"),
    cors: sets("add_header", "access-control-allow-origin"),
    authorization: sets("proxy_set_header", "authorization"),
    guarded: names.some((name) => /^(auth_|deny$|ssl_verify_client$)/.test(name)),
    pages,
    recursion: !pages.some((status) => /^(413|50[024])$/.test(status)) && !names.includes("proxy_intercept_errors"),
    request_buffers: /\blarge_client_header_buffers\b/.test(directives.http),
    // Nor does it take buffers whose sizes do not fit together.
    answer_buffers: /\bproxy_(buffers|busy_buffers_size|temp_file_write_size|max_temp_file_size)\b/.test(
      `${directives.http} ${directives.server}`,
    ),
  };
}
