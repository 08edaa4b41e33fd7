import { PROXY } from "../store/paths.ts";
import type { ProxySettings } from "./settings.ts";

/** The addresses in `server` lines of upstreams. */
export function upstreamAddresses(conf: string): string[] {
  const servers = [...conf.matchAll(/\bserver \[?([^\s\]]+?)\]?:\d+(?: fail_timeout=5s)?;/g)];
  return [...new Set(servers.map(([, address = ""]) => address))].sort();
}

/**
 * Reads the settings back from an nginx.conf of slots 0.1, which kept no record of them. Of a user's own template it
 * finds what still looks like the package's.
 */
export function legacySettings(conf: string): ProxySettings {
  const found: ProxySettings = {};
  const read = (key: string, pattern: RegExp, shape = (text: string): string[] => [text]): void => {
    const match = pattern.exec(conf);
    if (match) found[key] = shape(match[1] ?? "");
  };
  const lines = (text: string): string[] => text.split("\n").flatMap((line) => line.trim() || []);
  const networks = (text: string): string[] => lines(text).map((line) => line.replace(/ 1;$/, ""));
  const unquoted = (text: string): string[] => [text.replace(/\\(.)/g, "$1")];
  const url = (text: string): string[] => [text.replace(/\[(.)\]/g, "$1")];
  if (conf.includes("$slots_folder")) {
    const later = ["edge", "canonical", "stage_password"];
    const optional = ["tls.certificate", "tls.key", "tls.listen", "directives.server", ...later].map(
      (key) => `proxy.${key}`,
    );
    for (const key of [...optional, "static.url", "media.url", "media folder"]) found[key] = [];
    found["proxy.switch"] = [conf.includes("$slots_upstream") ? "link" : "reload"];
    found["proxy.workers_view"] = [`${conf.includes(`alias ${PROXY}/view/;`)}`];
  }
  const addresses = upstreamAddresses(
    conf.match(/^ *upstream slot_.*|^# Build \w+ as live\.[^}]*\}[^}]*/gm)?.join() ?? "",
  );
  if (addresses.length > 0) found["app hosts"] = addresses;
  read("proxy.listen", /listen (\S+) default_server/);
  read("proxy.live", /server_name (.*);\n +root \$slots_folder/, (text) => text.split(" "));
  read("proxy.stage", /\$slots_side live;[\s\S]*?server_name (.*);\n +root \$slots_folder/, (text) => text.split(" "));
  read("proxy.allow", /geo \$slots_allowed \{\s+default 0;([^}]*)/, networks);
  read("proxy.trusted", /\$slots_trusted \{\s+default 0;([^}]*)/, networks);
  read("proxy.tls.certificate", /^ {2}ssl_certificate "(.*)";/m, unquoted);
  read("proxy.tls.key", /^ {2}ssl_certificate_key "(.*)";/m, unquoted);
  read("proxy.tls.listen", /listen (\S+) ssl default_server/);
  read("proxy.max_body", /client_max_body_size (\d+);/, (text) => [`${text} bytes`]);
  read("proxy.timeout", /proxy_read_timeout (\d+ms);/);
  read("drain", /worker_shutdown_timeout (\d+ms);/);
  read(
    "proxy.directives.http",
    /X-Slots-Slot "";\s+(?:ssl_certificate [\s\S]*?http0 1; \})?([\s\S]*?)^ {2}server \{\n.* default_server backlog/m,
    lines,
  );
  read(
    "proxy.directives.server",
    /\$slots_side stage;[\s\S]*?X-Slots-Slot "";([\s\S]*?)\n {2}\}\n\n\}\n(?:#|$)/,
    lines,
  );
  read("static.url", /location ~ "\^(.*?)\(\?!\(.*\n +error_page 418/, url);
  read("media.url", /location ~ "\^(.*?)\(\?!\(.*\n +root /, url);
  read("media folder", /<slots_file>.*\n +root "(.*)";/, unquoted);
  read("ports.base", /upstream slot_a_(\d+) /);
  const [, first, second] = /upstream slot_a_(\d+) .*\n +upstream slot_b_(\d+) /.exec(conf) ?? [];
  if (second !== undefined) found["ports.step"] = [`${Number(second) - Number(first)}`];
  return found;
}
