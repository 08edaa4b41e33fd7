import { posix } from "node:path";
import { PassThrough } from "node:stream";
import { sh } from "../../host/quote.ts";
import { controlOf, dockerOf } from "../../process/containers.ts";
import type { Site } from "../../store/host-root.ts";
import type { Placement } from "../../store/instance.ts";
import { FailedError } from "../../util/errors.ts";
import { anySignal } from "../../util/wait.ts";
import type { BuildInput } from "../kind.ts";
import { fitToHost, type ImageConfig, imageOf, labelsOf, pinEngine, putControl, putVariables } from "./control.ts";

interface Image {
  Id: string;
  Config: ImageConfig;
}

async function inspectImage(site: Site, slot: string): Promise<Image> {
  const script = sh`${dockerOf(slot)} image inspect --format '{{json .}}' ${imageOf(site, slot)}`;
  return JSON.parse((await site.call(script)).stdout);
}

export async function prepare(at: Placement, { env, onLine }: BuildInput): Promise<void> {
  const { site, build } = at;
  const [engine, { buildImage }] = await Promise.all([pinEngine(site), import("./image.ts")]);
  await site.write(putControl(at, engine) + putVariables(at, env));
  // A root that was deleted by hand has left its names on the engine.
  await uninstall(site, build.name);
  await buildImage(at, onLine);
  const { Config } = await inspectImage(site, build.name);
  if (!Config.Cmd?.length && !Config.Entrypoint?.length) {
    throw new FailedError(`${build.app.entry} has no CMD or ENTRYPOINT, so its container has nothing to run`);
  }
  await fitToHost(at, engine, Config);
}

/** Takes `static.from` out of the image, where it has such a folder, for nginx to serve. */
export async function copyStaticOut({ config, site, build: { name }, signal }: Placement): Promise<void> {
  const from = config.static?.from;
  if (!from) return;
  const { Config } = await inspectImage(site, name);
  const docker = dockerOf(name);
  const labels = labelsOf(site, name).flatMap((label) => ["--label", label]);
  await site.run(
    sh`id=$(${docker} create ${labels} ${imageOf(site, name)}); code=0
    said=$(${docker} cp -L "$id":${posix.join(Config.WorkingDir || "/", from)}/. assets/static/${name} 2>&1) || code=$?
    ${docker} rm -v "$id" >/dev/null
    case $code$said in 0* | *"No such container:path"* | *"Could not find the file"*) ;; *) echo "$said" >&2; exit 1 ;; esac`,
    { signal },
  );
}

/** Brings a copied build's image from its host. An image's id is its checksum. */
export async function adopt(at: Placement, from: Site): Promise<void> {
  const { site, build } = at;
  const slot = build.name;
  const docker = dockerOf(slot);
  const [engine, { Id, Config }] = await Promise.all([pinEngine(site), inspectImage(from, slot)]);
  await site.write(putControl(at, engine));
  const stream = new PassThrough();
  const failed = new AbortController();
  const signal = anySignal(at.signal, failed.signal);
  await Promise.all([
    from.run(sh`${docker} save ${Id}`, { signal, stdout: stream }).finally(() => stream.end()),
    site.run(sh`${docker} load --quiet; ${docker} tag ${Id} ${imageOf(site, slot)}`, { signal, input: stream }),
  ]).finally(() => failed.abort());
  await fitToHost(at, engine, Config);
}

/** Removes a slot's containers and its image. It needs no build.json, which a failed build does not have. */
export async function uninstall(site: Site, slot: string): Promise<void> {
  const docker = dockerOf(slot);
  const filters = labelsOf(site, slot).flatMap((label) => ["--filter", `label=${label}`]);
  const image = imageOf(site, slot);
  await site.run(
    sh`[ -f ${controlOf(slot)} ] || exit 0
    ids=$(${docker} ps -aq ${filters}); [ -z "$ids" ] || ${docker} rm -fv $ids || [ -z "$(${docker} ps -aq ${filters})" ]
    [ -z "$(${docker} images -q ${image})" ] || ${docker} rmi -f ${image}`,
  );
}
