import { execFileSync } from "node:child_process";
import { onTestFinished } from "vitest";
import { startPostgres } from "./postgres.ts";
import { makeProject } from "./project.ts";

export const psql = (url, text) =>
  execFileSync("psql", ["-XAtq", "-vON_ERROR_STOP=1", "-d", url], { input: text, encoding: "utf8" }).trim();

/** Copies one PostgreSQL database over another, as someone who moves a site would. */
export function copyDatabase(from, to) {
  psql(to, execFileSync("pg_dump", ["--clean", "--if-exists", "--no-owner", "-d", from], { encoding: "utf8" }));
}

/** The app of test/apps/rows, for one test. */
export async function rowsSite(settings = {}, options = {}) {
  const project = await makeProject(
    {
      app: { workers: 1 },
      warmup: { requests: 1, concurrency: 1 },
      hooks: { migrate: "python -c 'import app; app.migrate()'" },
      drain: "2s",
    },
    { app: "rows", ...options },
  );
  project.configure(typeof settings === "function" ? settings(project) : settings);
  let postgres: ReturnType<typeof startPostgres> | undefined;
  onTestFinished(async () => {
    postgres?.stop();
    await project.dispose();
  });
  return Object.assign(project, {
    /** Starts a server of the test's own, on the port after nginx's. */
    postgres() {
      postgres ??= startPostgres(project.base, project.port + 1);
      Object.assign(project.env, postgres.env);
      return postgres;
    },
    add: async (): Promise<string> => (await project.get("/add")).json(),
    notes: async (): Promise<string[]> => (await project.get("/notes")).json(),
    backups: async (): Promise<string[]> => (await project.json("backups")).backups.map(({ id }) => id),
    problems: async () => (await project.json("status")).problems.map(({ level, code }) => `${level} ${code}`),
  });
}
