import { existsSync, realpathSync } from "node:fs";
import type { ContainerInfo } from "dockerode";
import { ConnectionError } from "../../util/errors.ts";
import { sh } from "../quote.ts";

export type Listed = Pick<ContainerInfo, "Id" | "Names" | "Labels" | "State">;

/**
 * The running container that `docker:NAME` means: the one of that name or id, or else the service of that name in
 * this project's compose file. Another project's service of the same name is never taken.
 */
export function pickContainer(all: Listed[], name: string, folder: string, project: string | undefined): Listed {
  const named = all.find(
    ({ Id, Names }) => Names.includes(`/${name}`) || (/^[0-9a-f]{12,}$/.test(name) && Id.startsWith(name)),
  );
  const services = all.filter((each) => label(each, "service") === name && label(each, "oneoff") !== "True");
  const ours = project ? services.filter((each) => label(each, "project") === project) : nearest(services, folder);
  const candidates = named ? [named] : ours;
  const [running, ...more] = candidates.filter(({ State }) => State === "running");
  if (running && more.length === 0) return running;
  if (running) {
    throw new ConnectionError(`the compose service ${name} has several containers`, {
      remedy: `Name each one as a host: ${[running, ...more].map((each) => `docker:${nameOf(each)}`).join(", ")}`,
    });
  }
  if (candidates[0]) throw notRunning(nameOf(candidates[0]), candidates[0].State);
  const elsewhere = [...new Set(services.map((each) => label(each, "project")))];
  throw new ConnectionError(`there is no container or compose service named ${name}`, {
    detail: elsewhere.length > 0 ? `Other compose projects have such a service: ${elsewhere.join(", ")}` : undefined,
    remedy: "Start it with `docker compose up -d`, check the name with `docker ps`, or set COMPOSE_PROJECT_NAME.",
  });
}

export function notRunning(name: string, state: string): ConnectionError {
  return new ConnectionError(`the container ${name} is not running (${state})`, {
    remedy: sh`Start it with: docker ${state === "paused" ? "unpause" : "start"} ${name}`,
  });
}

export function nameOf({ Id, Names }: Listed): string {
  return Names[0]?.slice(1) ?? Id.slice(0, 12);
}

function label(container: Listed, key: string): string | undefined {
  return container.Labels?.[`com.docker.compose.${key}`];
}

/** The containers whose compose file lies closest to the folder, above or below it. */
function nearest(containers: Listed[], folder: string): Listed[] {
  const parts = (path: string): string[] => (existsSync(path) ? realpathSync(path) : path).split("/").filter(Boolean);
  const here = parts(folder);
  const distance = (container: Listed): number => {
    const there = parts(label(container, "project.working_dir") ?? "");
    const inLine = there.length > 0 && there.every((part, index) => (here[index] ?? part) === part);
    return inLine ? Math.abs(there.length - here.length) : Number.NaN;
  };
  const least = Math.min(...containers.map(distance).filter((steps) => steps >= 0));
  return containers.filter((container) => distance(container) === least);
}
