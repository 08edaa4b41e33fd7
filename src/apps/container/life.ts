import { posix } from "node:path";
import { PassThrough } from "node:stream";
import { sh } from "../../host/quote.ts";
import { controlOf, dockerOf } from "../../process/containers.ts";
import { staticDir } from "../../store/paths.ts";
import type { HostRoot, Instance } from "../../store/root.ts";
import { FailedError } from "../../util/errors.ts";
import { anySignal } from "../../util/wait.ts";
import type { BuildInput } from "../kind.ts";
import { fitToHost, type ImageConfig, imageOf, labelsOf, pinEngine, putControl, putVariables } from "./control.ts";

interface Image {
  Id: string;
  Config: ImageConfig;
}

async function inspectImage(root: HostRoot, slot: string): Promise<Image> {
  const script = sh`${dockerOf(slot)} image inspect --format '{{json .}}' ${imageOf(root, slot)}`;
  return JSON.parse((await root.call(script)).stdout);
}

export async function prepare(at: Instance, { env, onLine }: BuildInput): Promise<void> {
  const { root, build } = at;
  const [engine, { buildImage }] = await Promise.all([pinEngine(root), import("./image.ts")]);
  await root.write(putControl(at, engine) + putVariables(at, env));
  // A root that was deleted by hand has left its names on the engine.
  await uninstall(root, build.name);
  await buildImage(at, onLine);
  const { Config } = await inspectImage(root, build.name);
  if (!Config.Cmd?.length && !Config.Entrypoint?.length) {
    throw new FailedError(`${build.app.entry} has no CMD or ENTRYPOINT, so its container has nothing to run`);
  }
  await fitToHost(at, engine, Config);
}

/** Takes `static.from` out of the image, where it has such a folder, for nginx to serve. */
export async function copyStaticOut({ config, root, build: { name }, signal }: Instance): Promise<void> {
  const from = config.static?.from;
  if (!from) return;
  const { Config } = await inspectImage(root, name);
  const docker = dockerOf(name);
  const labels = labelsOf(root, name).flatMap((label) => ["--label", label]);
  await root.run(
    sh`id=$(${docker} create ${labels} ${imageOf(root, name)}); code=0
    said=$(${docker} cp -L "$id":${posix.join(Config.WorkingDir || "/", from)}/. ${staticDir(name)} 2>&1) || code=$?
    ${docker} rm -v "$id" >/dev/null
    case $code$said in 0* | *"No such container:path"* | *"Could not find the file"*) ;; *) echo "$said" >&2; exit 1 ;; esac`,
    { signal },
  );
}

/** Brings a copied build's image from its host. An image's id is its checksum. */
export async function adopt(at: Instance, from: HostRoot): Promise<void> {
  const { root, build } = at;
  const slot = build.name;
  const docker = dockerOf(slot);
  const [engine, { Id, Config }] = await Promise.all([pinEngine(root), inspectImage(from, slot)]);
  await root.write(putControl(at, engine));
  const stream = new PassThrough();
  const failed = new AbortController();
  const signal = anySignal(at.signal, failed.signal);
  await Promise.all([
    from.run(sh`${docker} save ${Id}`, { signal, stdout: stream }).finally(() => stream.end()),
    root.run(sh`${docker} load --quiet; ${docker} tag ${Id} ${imageOf(root, slot)}`, { signal, input: stream }),
  ]).finally(() => failed.abort());
  await fitToHost(at, engine, Config);
}

/** Gives another slot's image a second name. */
export async function clone(at: Instance, from: string, env: BuildInput["env"]): Promise<void> {
  const { root, build } = at;
  const [engine, { Id, Config }] = await Promise.all([pinEngine(root), inspectImage(root, from)]);
  await root.write(putControl(at, engine) + putVariables(at, env));
  await root.run(sh`${dockerOf(build.name)} tag ${Id} ${imageOf(root, build.name)}`);
  await fitToHost(at, engine, Config);
}

/** Removes a slot's containers and its image. It needs no build.json, which a failed build does not have. */
export async function uninstall(root: HostRoot, slot: string): Promise<void> {
  const docker = dockerOf(slot);
  const filters = labelsOf(root, slot).flatMap((label) => ["--filter", `label=${label}`]);
  const image = imageOf(root, slot);
  await root.run(
    sh`[ -f ${controlOf(slot)} ] || exit 0
    ids=$(${docker} ps -aq ${filters}); [ -z "$ids" ] || ${docker} rm -fv $ids || [ -z "$(${docker} ps -aq ${filters})" ]
    [ -z "$(${docker} images -q ${image})" ] || ${docker} rmi -f ${image}`,
  );
}
