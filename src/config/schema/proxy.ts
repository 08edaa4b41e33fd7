import * as z from "zod/mini";
import { commandField, timeoutField } from "./common.ts";
import { acme, edge } from "./edge.ts";
import {
  choice,
  converted,
  type Field,
  filledList,
  flag,
  list,
  optional,
  preset,
  required,
  scalar,
  section,
} from "./fields.ts";
import { bytes, listenAddress, matching, network, serverName } from "./values.ts";
import { browserKeys } from "./web.ts";

const listen = scalar("address:port", listenAddress);
const names = filledList(scalar("server name", serverName));
const networks: Field<string[]> = list(scalar("address or network", network));
// nginx would read $ as a variable, and a relative path as one below its own folder.
const pemFile: Field<string> = scalar("path", matching(/^\/[^\p{Cc}$]+$/u, "an absolute path with no $ in it"));
const nginxText: Field<string> = scalar("text", matching(/^[^\0]*$/, "text"));

const directives = z.union([
  converted(nginxText, (server) => ({ http: "", server })),
  section({
    http: preset(nginxText, "", "Directives for the `http` block."),
    server: preset(nginxText, "", "Directives for the live and the stage `server` block."),
  }),
]);

const files = section({
  certificate: required(pemFile, "The certificate chain, on the proxy hosts."),
  key: required(pemFile, "The private key, on the proxy hosts."),
  listen: preset(listen, "0.0.0.0:443", "Where nginx takes https. The edge has `proxy.edge.https` instead."),
});

type Files = z.output<typeof files>;
type Tls =
  (Files & { auto?: undefined }) | (Pick<Files, "listen"> & { auto: true; certificate?: undefined; key?: undefined });

const tls: Field<Tls> = z.union([
  converted(choice("auto"), () => ({ auto: true as const, listen: { host: "0.0.0.0", port: 443 } })),
  files,
]);

export const proxy = section({
  listen: preset(listen, "127.0.0.1:8080", "Where nginx listens. A bare port listens on every IPv4 address."),
  live: preset(names, "live.localhost", "The public names. Embedded nginx also sends unknown names here."),
  stage: preset(names, "stage.localhost", "The names of the staged build."),
  allow: preset(networks, ["127.0.0.0/8", "::1"], "Who may see the stage and `/uwsgi/`."),
  switch: preset(choice("link", "reload"), "link", "`reload` is for an nginx that includes `_live/live.conf`."),
  reload: optional(commandField, "Reloads an nginx of your own. With it, no private nginx is started."),
  tls: optional(tls, "Serves https, and redirects http to it. `auto` obtains certificates, and implies `edge`."),
  edge: optional(edge, "Serves through the host's [edge](edge.md), which projects share."),
  acme: optional(acme, "How `tls: auto` obtains [certificates](certificates.md)."),
  ...browserKeys,
  trusted: preset(networks, [], "Whose `X-Forwarded-*` headers are believed."),
  max_body: preset(scalar("size", bytes), "100m", "The largest request body; `0` for no limit."),
  timeout: preset(timeoutField, "60s", "How long nginx waits for the app to send something."),
  workers_view: preset(flag, "false", "Serves the view of the workers at `/uwsgi/`, to `proxy.allow`."),
  directives: preset(directives, {}, "Your own nginx directives. Plain text goes in the `server` blocks."),
});
