import type { Config } from "../config/types.ts";
import { ownTls } from "../edge/ports.ts";
import { sh } from "../host/quote.ts";
import { attempt, type Need, notReady } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";

/** The modules that nginx has unless it was built without them, and that its configuration uses. */
const STANDARD = ["charset", "fastcgi", "geo", "map", "mirror", "proxy", "rewrite", "scgi", "split_clients", "uwsgi"];

/** From the output of `nginx -V`. */
export function missingModules(built: string, tls: boolean): string[] {
  const optional = ["realip", ...(tls ? ["ssl"] : [])].filter((name) => !built.includes(`--with-http_${name}_module`));
  return [...optional, ...STANDARD.filter((name) => built.includes(`--without-http_${name}_module`))];
}

export function nginxNeeds({ proxy }: Config, root: HostRoot): Need {
  const tls = ownTls(proxy);
  const remedy = "Install Debian's nginx, and take any other off the PATH.";
  return {
    tools: { nginx: "nginx" },
    examine: sh`examine_nginx ${tls ? [tls.certificate, tls.key] : []}`,
    async prove(): Promise<void> {
      const missing = missingModules(
        await attempt(root, "nginx -V", "nginx does not run", remedy),
        Boolean(proxy.tls ?? proxy.edge),
      );
      if (missing.length > 0) throw notReady(`nginx lacks the module ${missing.join(", ")}`, remedy);
    },
  };
}
