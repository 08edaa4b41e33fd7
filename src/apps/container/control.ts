import { posix } from "node:path";
import { lastLines } from "../../host/output.ts";
import { sh } from "../../host/quote.ts";
import { controlOf } from "../../process/containers.ts";
import { hostAndPort } from "../../process/ports.ts";
import { appDir, mediaFolder, SHARED, sharedLinks, slotDir, staticDir } from "../../store/paths.ts";
import { type HostRoot, type Instance, put } from "../../store/root.ts";
import { recipeOf } from "../../templates/in-build.ts";
import { digest } from "../../util/digest.ts";
import { FailedError } from "../../util/errors.ts";
import { ipVersion } from "../../util/ip.ts";
import { hostProgram } from "../../util/package.ts";
import { reveal, type Secret } from "../../util/secret.ts";
import { exportsOf, slotVariables } from "../environment.ts";

/** The part of an image's configuration that decides how it is run. */
export interface ImageConfig {
  User?: string;
  WorkingDir?: string;
  ExposedPorts?: Record<string, unknown> | null;
  Entrypoint?: string | string[] | null | undefined;
  Cmd?: string[] | null;
}

/** The SSH user's variables that choose an engine. The Emperor has none of them, so the build keeps them. */
const ENGINE = [
  "PATH",
  "HOME",
  "DOCKER_HOST",
  "DOCKER_CONTEXT",
  "DOCKER_CONFIG",
  "DOCKER_TLS",
  "DOCKER_TLS_VERIFY",
  "DOCKER_CERT_PATH",
  "DOCKER_API_VERSION",
];
/** Variables of the app that would steer the docker command, if it had them in its own environment. */
const STEERING = [...ENGINE, "DOCKER_CONTENT_TRUST", "DOCKER_DEFAULT_PLATFORM", "LD_PRELOAD", "LD_LIBRARY_PATH"];

/** Several roots may use one engine, so every name holds a mark of its root. */
export function imageOf(root: HostRoot, slot: string): string {
  return `slots:${nameOf(root, slot)}`;
}

function nameOf(root: HostRoot, slot: string): string {
  return `${root.state.project}-${slot}-${digest(root.path).slice(0, 8)}`;
}

export function labelsOf(root: HostRoot, slot: string): string[] {
  return [`slots.root=${root.path}`, `slots.slot=${slot}`];
}

/** Finds the engine that the SSH user's docker command uses, and gives the shell function that selects it again. */
export async function pinEngine(root: HostRoot): Promise<string> {
  const { code, stdout, stderr } = await root.call(
    sh`docker version --format '{{.Server.Version}}' >/dev/null
    [ -n "$DOCKER_HOST$DOCKER_CONTEXT" ] || DOCKER_CONTEXT=$(docker context inspect --format '{{.Name}}')
    for name in ${ENGINE}; do eval "value=\\$$name"; printf '%s\\0' "$value"; done`,
    { check: false },
  );
  if (code !== 0) {
    throw new FailedError("app.dockerfile needs a Docker Engine, and docker cannot reach one", {
      host: root.name,
      detail: lastLines(stderr, 3),
      remedy: `Start Docker, and check that "docker version" works for ${root.login.user}.`,
    });
  }
  const values = stdout.split("\0");
  const set = ENGINE.map((name, index) => [name, values[index]]).filter(([, value]) => value);
  return `use_engine() {\n${sh`unset ${STEERING}`}\n${exportsOf(Object.fromEntries(set))}}\n`;
}

/** `settings` are lines of shell. With `use_engine` alone, the script can only pass commands to docker. */
export function putControl({ root, build }: Instance, settings: string): string {
  const head = sh`slots_build=${`${root.path}/${slotDir(build.name)}`}
slots_prefix=${`slots-${nameOf(root, build.name)}-${build.id}`}\n`;
  const script = head + settings + hostProgram("shell/container.sh");
  return sh`mkdir -p ${slotDir(build.name)}/container\n` + put(controlOf(build.name), script);
}

/** A file for `--env-file`. A bare name takes its value from docker's environment. */
export function putVariables(at: Instance, env: Record<string, string | Secret>): string {
  const lines = Object.entries({ ...env, ...slotVariables(at) }).map(([name, value]) => {
    if (!STEERING.includes(name)) return `${name}\n`;
    if (/[\r\n]/.test(reveal(value))) throw new FailedError(`in a container, app.env.${name} must be one line`);
    return `${name}=${reveal(value)}\n`;
  });
  return put(`${slotDir(at.build.name)}/container/variables`, lines.join(""), "600");
}

/** An image that exposes one port is told to listen there, so it also works if that port is hard-coded. */
function innerPort({ ExposedPorts }: ImageConfig, fallback: number): number {
  const [only, ...others] = Object.keys(ExposedPorts ?? {}).filter((port) => port.endsWith("/tcp"));
  return only && others.length === 0 ? Number.parseInt(only, 10) : fallback;
}

/** Writes all that says how the image runs on this host. */
export async function fitToHost(at: Instance, engine: string, image: ImageConfig): Promise<void> {
  const { root, build } = at;
  const port = innerPort(image, build.port);
  const folder = `${slotDir(build.name)}/container`;
  const workdir = image.WorkingDir || "/";
  const rendered = await renderedFiles(at);
  const [address, account] = await Promise.all([addressOf(root), accountOf(at, image, rendered)]);
  const labels = [...labelsOf(root, build.name), `slots.build=${build.id}`].flatMap((label) => ["--label", label]);
  const settings = sh`slots_image=${imageOf(root, build.name)}
slots_publish=${`${hostAndPort({ host: address, port: build.port })}:${port}`}
slots_entrypoint=${JSON.stringify(image.Entrypoint ?? [])}
slots_cmd=${JSON.stringify(image.Cmd ?? [])}
make_container() { engine create --pull never ${labels} ${account} ${mountsOf(at, workdir, rendered)} "$@"; }\n`;
  await root.write(
    putControl(at, engine + settings) +
      put(`${folder}/exports`, exportsOf({ ...slotVariables(at), HOST: "0.0.0.0", PORT: String(port) })) +
      put(`${folder}/port`, `port ${port}\n`) +
      packLinks(at, workdir),
  );
}

/** Templates are rendered for each host, and an image may come from another, so their files are mounted over it. */
async function renderedFiles(at: Instance): Promise<string[]> {
  const paths = [...new Set((await recipeOf(at))?.templates.map(({ to }) => to))];
  const { stdout } = await at.root.call(
    sh`for path in ${paths}; do [ ! -f ${appDir(at.build.name)}/"$path" ] || printf '%s\\0' "$path"; done`,
  );
  return stdout.split("\0").filter(Boolean);
}

/** The engine publishes on addresses only, and `address` may be a name. */
async function addressOf(root: HostRoot): Promise<string> {
  const { address } = root.config;
  if (ipVersion(address) || !root.has("app")) return address;
  const { stdout } = await root.call(sh`getent ahostsv4 ${address} || getent ahosts ${address} || :`);
  const found = /^\S+/.exec(stdout)?.[0];
  if (!found) throw new FailedError(`the host cannot resolve its own address, ${address}`, { host: root.name });
  return found;
}

/** `app.user` wins over the image's USER. That one is unknown on the host, so it writes through the SSH user's group. */
async function accountOf(at: Instance, image: ImageConfig, rendered: string[]): Promise<string[]> {
  const { root, build } = at;
  const { user } = build.app;
  if (user) return ["--user", (await root.call(sh`printf %s "$(id -u ${user}):$(id -g ${user})"`)).stdout];
  if (/^(root|0|)(:|$)/.test(image.User ?? "")) return [];
  const kept = sharedLinks(at.config).map((link) => link.kept);
  const parents = kept.map((path) => posix.dirname(path)).filter((path) => path.startsWith(`${SHARED}/`));
  const { stdout } = await root.run(
    sh`for path in ${[...kept, ...parents, ...foldersOf(at)]}; do
      case $(stat -c %A "$path" 2>/dev/null) in '' | ?????w*) ;; *) chmod -R g+rwX "$path" 2>/dev/null || : ;; esac
    done
    for path in ${rendered}; do chmod g+r ${appDir(build.name)}/"$path"; done
    id -g`,
  );
  return ["--group-add", stdout.trim()];
}

function foldersOf({ config, build }: Instance): string[] {
  return [SHARED, mediaFolder(config), staticDir(build.name)];
}

/** The root's folders have the paths that they have on the host. Shared folders also stand where the app expects them. */
function mountsOf(at: Instance, workdir: string, rendered: string[]): string[] {
  const inRoot = (path: string): string => `${at.root.path}/${path}`;
  const field = (text: string): string => `"${text.replaceAll('"', '""')}"`;
  const bind = (from: string, to: string, flags: string = ""): string[] => [
    "--mount",
    `type=bind,${field(`source=${inRoot(from)}`)},${field(`target=${to}`)}${flags}`,
  ];
  const outer = foldersOf(at).filter((path) => !path.startsWith(`${SHARED}/`));
  const inApp = sharedLinks(at.config).filter(({ isFolder }) => isFolder);
  return [
    ...outer.flatMap((path) => bind(path, inRoot(path))),
    ...inApp.flatMap(({ path, kept }) => bind(kept, posix.join(workdir, path))),
    ...rendered.flatMap((path) => bind(`${appDir(at.build.name)}/${path}`, posix.join(workdir, path), ",readonly")),
  ];
}

/** A script that packs the links to shared files, which are copied into each new container. */
function packLinks({ config, root, build }: Instance, workdir: string): string {
  const folder = `${slotDir(build.name)}/container`;
  const links = sharedLinks(config)
    .filter(({ isFolder }) => !isFolder)
    .map(({ path, kept }) => ({ name: `.${posix.join(workdir, path)}`, target: `${root.path}/${kept}` }));
  const clear = sh`rm -rf ${folder}/links ${folder}/links.tar\n`;
  if (links.length === 0) return clear;
  const make = links.map(({ name, target }) => sh`mkdir -p ${posix.dirname(name)}; ln -s ${target} ${name}\n`);
  const pack = sh`tar -cf ../links.tar ${links.map(({ name }) => name)}`;
  return `${clear}${sh`mkdir ${folder}/links; cd ${folder}/links`}\n${make.join("")}${pack}; cd ..; rm -r links\n`;
}
