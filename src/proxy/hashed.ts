// Which addresses name their content, and so may be cached for good. A wrong yes leaves visitors on an old file for a
// year, and a wrong no costs them a 304, so a name that could be words is not a hash. nginx and JavaScript read these alike.

const CODE = "m?js|css|wasm";
const MEDIA = "woff2?|[ot]tf|eot|svg|png|jpe?g|gif|webp|avif|ico|mp[34]|webm";

const ending = (extensions: string): string => String.raw`\.(?:${extensions})(?:\.map)?$`;
const unless = (pieces: string): string => String.raw`(?=[\w-]{8}\.)(?!(?:${pieces})+\.)[\w-]{8}`;

/** As in app-settings.js or Inter-SemiBold.woff2. */
const WORDS = String.raw`[A-Z]?[a-z]{3,}|(?<![A-Za-z\d])[a-z\d]+(?![A-Za-z\d])|\d+(?=\.)|[_-]`;
/** People name more of their pictures and fonts than of their bundles, so there more passes for words. */
const LOOSE_WORDS = String.raw`[A-Z]?[a-z]{2,}|[A-Z]{2,}|\d+[a-z]?|v\d|[_-]`;
const HEX = String.raw`(?=\d*[a-f])[\da-f]{8,128}`;

export const HASHED: readonly string[] = [
  // Next.js, Astro and SvelteKit keep such files in a folder of their own.
  "/(?:_next/static|_astro|_app/immutable)/",
  String.raw`/_nuxt/(?:[^/]*\.)?[\w-]{8}${ending(`${CODE}|${MEDIA}`)}`,
  // Django, webpack, Parcel and Hugo.
  String.raw`\.(?:${HEX}|\d{12})(?:\.(?:chunk|bundle|min))?${ending(String.raw`(?!html?$)\w+`)}`,
  // Rails and Phoenix. The end of a UUID names a record, not its content.
  String.raw`(?<!-[\da-f]{4})-${HEX}${ending(`${CODE}|${MEDIA}`)}`,
  // Vite and Rollup, where they write by default, and then anywhere.
  `/assets/[^/]+-(?![a-z]{2}[_-][A-Z]{2}[_-])${unless(WORDS)}${ending(CODE)}`,
  String.raw`-(?=[\w-]{0,7}[A-Z])(?=[\w-]{0,7}[a-z])${unless(LOOSE_WORDS)}${ending(`${CODE}|${MEDIA}`)}`,
  // esbuild and Angular.
  `(?:/(?:main|chunk|polyfills|styles)-|-(?=[A-Z]*[2-7]))[A-Z2-7]{8}${ending(CODE)}`,
];

/** What a page that is already open may still ask for, besides hashed files. Never another page. */
export const PAGE_PARTS: string = [ending(`${CODE}|${MEDIA}`), String.raw`/assets/[^/]+-[\w-]{8}\.(?!html?$)\w+$`].join(
  "|",
);
