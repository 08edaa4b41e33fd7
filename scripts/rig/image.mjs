import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { packages } from "../system-packages.mjs";
import { asRoot, run, succeeds } from "./run.mjs";

const version = createHash("sha256").update(packages.image.join()).digest("hex").slice(0, 12);

/** The image that the rig's containers start from. */
export const image = `slots-rig-base:${version}`;

/** Makes the image in an engine that can pull Debian's. */
export async function buildImage() {
  if (await succeeds(["docker", "image", "inspect", image])) return;
  const install = `apt-get update && apt-get install -y --no-install-recommends ${packages.image.join(" ")}`;
  const dockerfile = `FROM debian:bookworm-slim\nRUN ${install}\n`;
  await run(["sh", "-c", 'printf %s "$1" | docker build -t "$2" -', "sh", dockerfile, image]);
}

/** The image as a tar file, made from this machine's apt sources and kept for later runs. It needs no registry. */
export async function imageArchive() {
  const cache = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "build-slots");
  const archive = join(cache, `rig-base-${version}.tar`);
  if (existsSync(archive)) return archive;
  mkdirSync(cache, { recursive: true });
  console.error(`Making the rig's base image, once, in ${archive}`);
  const suite = /^VERSION_CODENAME=(\w+)/m.exec(readFileSync("/etc/os-release", "utf8"))?.[1];
  const lists = ["sources.list.d/debian.sources", "sources.list.d/ubuntu.sources", "sources.list"];
  const sources = lists.map((name) => `/etc/apt/${name}`).find(existsSync);
  if (!suite || !sources)
    throw new Error("Making the base image needs Debian or Ubuntu. Start a Docker Engine instead.");
  const make = [
    "mmdebstrap",
    "--variant=apt",
    `--include=${packages.image.join(",")}`,
    "--dpkgopt=force-unsafe-io",
    "--dpkgopt=path-exclude=/usr/share/doc/*",
    "--dpkgopt=path-exclude=/usr/share/locale/*",
    suite,
    `${archive}.part.tar`,
    sources,
  ];
  const once = 'archive=$1; shift; [ -e "$archive" ] || { "$@" && mv "$archive.part.tar" "$archive"; }';
  await run(asRoot(["flock", `${archive}.lock`, "sh", "-c", once, "sh", archive, ...make]));
  return archive;
}
