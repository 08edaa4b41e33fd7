import type { Config } from "../config/types.ts";
import { attempt, type Need, notReady } from "../store/needs.ts";
import type { HostRoot } from "../store/root.ts";

export function edgeNeeds({ proxy: { edge, tls } }: Config, root: HostRoot): Need[] {
  if (!edge) return [];
  const remedy = "Install Debian's nginx, and take any other off the PATH.";
  const own: Need = {
    tools: { openssl: "openssl", find: "findutils", cmp: "diffutils" },
    async prove(): Promise<void> {
      const built = await attempt(root, "nginx -V", "nginx does not run", remedy);
      if (!built.includes("--with-http_v2_module")) throw notReady("nginx lacks the module v2", remedy);
    },
  };
  const acme: Need = {
    tools: { lego: "lego", curl: "curl" },
    packages: ["ca-certificates"],
    prove: async () => void (await attempt(root, "lego --version", "lego does not run", "Install Debian's lego.")),
  };
  return tls?.auto ? [own, acme] : [own];
}
