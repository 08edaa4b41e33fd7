const SERVERS = [
  /\brunserver(_plus)?\b/,
  /\bflask\b[^;&|]* run\b/,
  /\b(fastapi|next|nuxt|nuxi|astro|remix|react-router|vite|gatsby|wrangler) (dev|develop|preview)\b/,
  /(?<![\w/.-])vite(?= +(serve|-)| *($|[;&|"']))/,
  /(?<![\w/.-])next(?= +-| *$)/,
  /\b(react-scripts|craco|docusaurus) start\b/,
  /\b(ng|webpack|vue-cli-service|parcel|mkdocs|jekyll) serve\b|\bwebpack-dev-server\b/,
  /\b(nodemon|ts-node-dev|tsx watch|live-server|http\.server|php -S|artisan serve)\b/,
  /(?<= )--(reload|watch)(?![\w-])/,
];

/** The words that make a command a development server. A script of package.json that it runs is looked into. */
export function developmentServerIn(line: string, scripts: Record<string, string> = {}): string | undefined {
  const found = SERVERS.map((pattern) => pattern.exec(line)?.[0]).find(Boolean);
  const name = /\b(?:npm|pnpm|yarn) (?:run )?([\w:-]+)/.exec(line)?.[1] ?? "";
  const { [name]: script, ...others } = scripts;
  return found ?? (typeof script === "string" ? developmentServerIn(script, others) : undefined);
}

export function warnOfDevelopment(key: string, words: string): string {
  return `${key} starts a development server (${words}), which is not fit for production. Put a real server there.`;
}
