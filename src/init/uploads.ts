import { type Answer, type AppSettings, inApp, isBelow } from "../apps/settings/answer.ts";
import type { Config } from "../config/types.ts";
import { type Problem, problem } from "../model/problem.ts";

/** collectstatic copies uploads that lie in one of its sources, and nginx serves that copy. */
export function collectedUploads(answer: Answer, { media, static: files }: AppSettings): Problem[] {
  const path = media?.path;
  if (!path || media.remote || !files?.sources?.some((folder) => isBelow(path, folder))) return [];
  const message = `the uploads in ${inApp(answer, path) ?? path} lie in STATICFILES_DIRS, so collectstatic publishes them`;
  const remedy = "Move MEDIA_ROOT out of that folder, or set media.public to true if anyone may see them.";
  return [problem("warning", "uploads-public", null, message, remedy)];
}

/** The ways past the app that `media.public` does not close. */
export function publishedUploads(config: Config, answer: Answer, settings: AppSettings): Problem[] {
  const { path, access } = settings.media ?? {};
  if (!path || config.media?.public || access === "open") return [];
  const maps = [config.app.uwsgi["static-map"] ?? []].flat().map(String);
  const map = maps.find((one) => {
    const folder = one.replace(/^[^=]*=/, "");
    return isBelow(path, folder.startsWith("/") ? folder : `${answer.app}/${folder}`);
  });
  const level = access === "guarded" || config.media?.public === false ? "warning" : "note";
  const message = `static-map ${map} gives the uploads to anyone, which the app itself does not`;
  const remedy = "Unless that is meant, take it out of app.uwsgi, and deploy.";
  return [
    ...collectedUploads(answer, settings),
    ...(map ? [problem(level, "uploads-public", null, message, remedy)] : []),
  ];
}
