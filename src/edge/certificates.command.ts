import { command, flag } from "../engine/command/index.ts";
import { table } from "../report/table.ts";
import { duration } from "../util/figures.ts";

const minute = (time: string | null): string => time?.slice(0, 16).replace("T", " ") ?? "-";

export default command({
  name: "certificates",
  group: "Look",
  summary: "List the certificates that are served: names, issuers and expiry",
  example: "slots production certificates --renew",
  json: "certificates",
  essential: true,
  changes: true,
  args: { renew: flag("--renew", "renew them now") },
  run: async (ctx, args) => (await import("./certificates/list.ts")).certificates(ctx, args),
  text({ certificates }) {
    if (certificates.length === 0) return "No certificate is served. proxy.tls: auto obtains them.";
    const rows = certificates.map(({ host, name, issuer, expires, valid, renews, failure, fault }) => {
      const left = Date.parse(expires ?? "") - Date.now();
      const state = valid ? `${duration(left)} left` : expires === null ? "none" : left > 0 ? "not valid" : "expired";
      const note = fault ?? (failure && `renewal failed: ${failure}`);
      return [name, host, issuer ?? "-", minute(expires), minute(renews), note ? `${state}; ${note}` : state];
    });
    return table([["NAME", "HOST", "ISSUER", "EXPIRES (UTC)", "RENEWS", "STATE"], ...rows]);
  },
});
