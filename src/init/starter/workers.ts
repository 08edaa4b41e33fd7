import { sh } from "../../host/quote.ts";
import { manageIn } from "./django.ts";
import { dependsOn } from "./packages.ts";
import type { AppFolder, Background } from "./project.ts";
import { importRoot, moduleOf } from "./python.ts";

/** The task queues that a project's code sets up, for one whose Procfile names no process for them. */
export function workersOf(project: AppFolder): Record<string, Background> {
  const files = project.pythonFiles;
  const code = files.map((file) => project.text(file)).join("\n");
  const manage = manageIn(project);
  const celery = celeryOf(project, files, code);
  if (celery) return celery;
  if (manage && /["']django_rq["']/.test(code)) {
    const queues = /^RQ_QUEUES\b[^{]*\{([\s\S]*?)^\}/m.exec(code)?.[1] ?? "";
    const indent = /^([ \t]+)["']/m.exec(queues)?.[1] ?? " ";
    const names = [...queues.matchAll(new RegExp(`^${indent}["']([\\w.:-]+)["']`, "gm"))].map(([, name = ""]) => name);
    return { worker: sh`python ${[manage, "rqworker", ...names]}` };
  }
  if (manage && /["']huey\.contrib\.djhuey["']/.test(code))
    return { worker: { command: sh`python ${manage} run_huey`, singleton: true } };
  const users = files
    .map((file) => project.text(file))
    .filter((text) => /^\s*(import rq\b|from rq import)/m.test(text));
  const queues = [
    ...users.join("\n").matchAll(/(?:\brq\.|(?<![\w.]))Queue\(\s*(?:(?:name *= *)?["']([\w.:-]+)["'])?/g),
  ];
  const names = [...new Set(queues.map(([, name = "default"]) => name))];
  return names.length > 0 ? { worker: sh`rq worker ${names}` } : {};
}

function celeryOf(project: AppFolder, files: string[], code: string): Record<string, Background> | undefined {
  const made = /^(\w+) *(?::[ \w.]+)?= *(?:(?:celery\.)?Celery\(|\w*celery\w*\(|\w+\.extensions\[["']celery)/m;
  const file = files.find((one) => made.test(project.text(one)));
  const isInstalled = project.toolchains.length === 0 || dependsOn(project, /celery/i);
  if (!file || !isInstalled) return undefined;
  const top = importRoot(project, file);
  const app = `${moduleOf(file, top)}:${made.exec(project.text(file))?.[1]}`;
  const celery = (top === "." ? "" : sh`PYTHONPATH=${top} `) + sh`celery -A ${app}`;
  const hasSchedule = /beat_schedule|CELERY_?BEAT_SCHEDULE|django_celery_beat|add_periodic_task/.test(code);
  // Two builds' workers overlap at a swap, and Celery tells them apart by name.
  const worker = `${celery} worker --loglevel INFO -n "$SLOTS_SLOT@%h"`;
  return { worker, ...(hasSchedule && { beat: { command: `${celery} beat --loglevel INFO`, singleton: true } }) };
}
