import { expect, test } from "vitest";
import { runtimesIn } from "../../../src/provision/doubts.ts";
import { missingModules } from "../../../src/proxy/needs.ts";

test.each([
  ["--with-http_realip_module", false, []],
  ["--with-http_realip_module", true, ["ssl"]],
  ["--with-http_ssl_module --without-http_rewrite_module", true, ["realip", "rewrite"]],
])("an nginx built %s, with TLS %s, lacks %j", (built, tls, missing) => {
  expect(missingModules(`configure arguments: ${built}`, tls)).toEqual(missing);
});

test("a runtime counts where it begins a command", () => {
  const lines = ["npm ci && npm run build", "A=1 exec java -jar app.jar", "echo ruby; ./node; gunicorn go", "toString"];
  expect(runtimesIn(lines)).toEqual(["npm", "java"]);
});
