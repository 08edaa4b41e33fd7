import fc from "fast-check";
import { expect, test } from "vitest";
import { candidatesFor, FALLBACK } from "../../../src/apps/static/lookup.ts";
import { partsOf } from "../../../src/apps/static/publish.ts";
import { withCanonicalFirst } from "../../../src/config/web.ts";
import { outermost, ownDirectives } from "../../../src/proxy/directives.ts";
import { http2Of, twinOf } from "../../../src/proxy/facts.ts";
import { HASHED } from "../../../src/proxy/hashed.ts";
import { passwordPattern } from "../../../src/proxy/stage-password.ts";

const isHashed = (path) => HASHED.some((pattern) => new RegExp(pattern).test(path));
const words = (text) => text.trim().split(/\s+/);

test("names that bundlers make are hashed", () => {
  const names = words(`
    /static/admin/css/base.523eb49842a7.css /static/img/logo.123456789012.svg /static/js/main.8e3f1a2b.chunk.js
    /static/js/main.8e3f1a2b.js.map /assets/application-4dd5b109ee3439da54f5bdfd78a80473.css
    /assets/index-DiwrgTda.js /assets/index-D8b4DHJx.css /assets/lazy-B_x-9kQ2.js /assets/react-CHdo91hT.svg
    /static/main-Bx9kQ2mZ.js /main-5INURTSO.js /_next/static/chunks/a.js /_astro/a.B1.css /_nuxt/Bx9kQ2mZ.js`);
  expect(names.filter((name) => !isHashed(name))).toEqual([]);
});

test("names that people make are not", () => {
  const names = words(`
    /index.html /sw.js /page.0123456789ab.html /report-20240101.pdf /static/app.20240101.js /jquery-3.7.1.min.js
    /assets/app-settings.js /assets/my-app-v1x2.js /assets/vendor-es5-shim.js /assets/user-Settings.js
    /assets/app-mainMenu.js /assets/Inter-SemiBold.woff2 /assets/hero-1920x108.png /assets/photo-IMG_1234.jpg
    /assets/logo-FINALv12.png /assets/locale-en-US-v2.js /js/jquery.scrollTo.js /js/lib-STANDARD.js
    /posts/123e4567-e89b-12d3-a456-426614174abc.png /_nuxt/builds/latest.json /assets/bundle-20240101.js`);
  expect(names.filter(isHashed)).toEqual([]);
});

test("nearly every hash of Vite's is known for one", () => {
  const digit = fc.constantFrom(..."ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-");
  const hashes = fc.sample(fc.string({ unit: digit, minLength: 8, maxLength: 8 }), {
    numRuns: 2000,
    seed: 3,
    unbiased: true,
  });
  expect(hashes.filter((hash) => !isHashed(`/assets/index-${hash}.js`)).length).toBeLessThan(80);
});

test("the stage's password passes with any name, and no other does", () => {
  const name = fc.string({ unit: "grapheme" }).map((text) => text.replaceAll(":", ""));
  const text = fc.oneof(fc.string({ minLength: 1 }), fc.string({ unit: "grapheme", minLength: 1 }));
  const holds = (user, password, other) => {
    const passes = (pair) =>
      new RegExp(passwordPattern(password)).test(`Basic ${Buffer.from(pair).toString("base64")}`);
    expect(passes(`${user}:${password}`)).toBe(true);
    for (const wrong of [other, other + password, password + other, `${other}:${password}`, `:${password}`, ""])
      expect(passes(`${user}:${wrong}`)).toBe(wrong === password);
  };
  fc.assert(fc.property(name, text, text, holds), { seed: 5, numRuns: 300 });
});

test("only directives for a whole server take the place of a default", () => {
  const server = `# gzip off;\nlocation /a { expires 1d; if ($a) { gzip off; } }\nreturn 200 "}; charset x;";
    set $a \${b}#c; add_header 'Cache-Control' no-store; error_page 500 502 /oops;`;
  expect(outermost(server).map(([name]) => name)).toEqual(["return", "set", "add_header", "error_page"]);
  const own = ownDirectives({ directives: { http: "include /etc/mine.conf;", server } });
  expect(own).toMatchObject({ caching: true, pages: ["500", "502"], defaults: "server", recursion: false });
});

test("HTTP/2 is asked for as each nginx wants it", () => {
  const built = (version) => `nginx version: nginx/${version}\nconfigure arguments: --with-http_v2_module`;
  expect(["1.22.1", "1.25.0", "1.25.1", "1.30.0"].map(built).map(http2Of)).toEqual(
    words("parameter parameter directive directive"),
  );
  expect(http2Of("nginx version: nginx/1.30.0")).toBe("none");
});

test("the other family is listened on only where it exists and is free", () => {
  const [any, ipv6] = [{ host: "0.0.0.0", port: 80 }, `ipv6 ${"0".repeat(31)}1 01 80 10 80 lo\n`];
  const taken = `${ipv6}listener ${"0".repeat(32)}:0050 7\n`;
  expect(twinOf(any, ipv6, false)).toEqual({ host: "::", port: 80 });
  expect(twinOf(any, `${taken}listen [::]:80\n`, true)).toEqual({ host: "::", port: 80 });
  for (const said of ["", taken]) expect(twinOf(any, said, true)).toBeUndefined();
  expect(twinOf({ host: "10.0.0.1", port: 80 }, ipv6, false)).toBeUndefined();
});

test("checks carry the canonical name", () => {
  const proxy = { canonical: "shop.test", live: ["www.shop.test", ".shop.test"] };
  expect(withCanonicalFirst(proxy).live).toEqual(["shop.test", "www.shop.test", "*.shop.test"]);
});

test("an address never leads out of a site, or to a hidden file", () => {
  expect(candidatesFor("/a%20b?c")).toEqual(["a b", "a b.html", "a b/index.html", FALLBACK]);
  const piece = fc.constantFrom("/", ".", "..", "%2e", "%2f", "%00", "%", "a", "?");
  const holds = (rest) => candidatesFor(`/${rest}`).every((file) => file === FALLBACK || !/(^|\/)\.|^\/|\0/.test(file));
  fc.assert(fc.property(fc.string({ unit: piece }), holds), { seed: 7 });
});

test("a page's own scripts and style sheets are found", () => {
  const page = `<script type=module src=/a.js?v=1></script><link href='./b.css' rel="stylesheet"><link rel=icon href=/c.ico>
    <script src="https://cdn.test/d.js"></script><!-- <script src="/e.js"> --><script>write('<script src="/f.js">')</script>`;
  expect(partsOf(page)).toEqual(["/a.js", "/b.css"]);
});
