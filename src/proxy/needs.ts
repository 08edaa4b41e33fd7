import type { Config } from "../config/types.ts";
import { sh } from "../host/quote.ts";
import { attempt, type Need, notReady } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";
import { type CertificateFiles, CURRENT_COPY } from "./certificate-copy.ts";
import { ownTls } from "./ports.ts";

/** The modules that nginx has unless it was built without them, and that its configuration uses. */
const STANDARD = [
  "charset",
  "fastcgi",
  "geo",
  "gzip",
  "map",
  "mirror",
  "proxy",
  "rewrite",
  "scgi",
  "split_clients",
  "uwsgi",
];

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
    examine: tls ? examineWith(tls, root) : "examine_nginx",
    async prove(): Promise<void> {
      const missing = missingModules(
        await attempt(root, "nginx -V", "nginx does not run", remedy),
        Boolean(proxy.tls ?? proxy.edge),
      );
      if (missing.length > 0) throw notReady(`nginx lacks the module ${missing.join(", ")}`, remedy);
    },
  };
}

/** Files that only root may read do for another SSH user too, through a copy. */
function examineWith({ certificate, key }: CertificateFiles, root: HostRoot): string {
  return sh`if [ -f ${root.path}/${CURRENT_COPY} ] || { [ "$(id -u)" != 0 ] && [ ! -r ${key} ] &&
      sudo -n test -r ${certificate} -a -r ${key} 2>/dev/null; }
    then examine_nginx; else examine_nginx ${certificate} ${key}; fi`;
}
