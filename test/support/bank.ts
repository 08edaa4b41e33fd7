import { setTimeout as delay } from "node:timers/promises";
import { expect } from "vitest";
import { startPostgres } from "./postgres.ts";
import { makeProject } from "./project.ts";

/** The app of test/apps/bank, with a PostgreSQL server of its own in which `provision` has made its database. */
export async function makeBank(settings = {}) {
  const project = await makeProject(
    ({ port }) => ({
      databases: { main: { kind: "postgres", port: port + 1 }, small: { kind: "sqlite", path: "bank.db" } },
      media: { from: "uploads" },
      hooks: { migrate: "python -c 'import app; app.migrate()'" },
      warmup: { requests: 1 },
      drain: "5s",
    }),
    { app: "bank" },
  );
  project.configure(settings);
  const postgres = startPostgres(project.base, project.port + 1);
  Object.assign(project.env, postgres.env);

  /** Expects a sound state, and gives the receipts that each database has. */
  const audit = async () => {
    const answer = await project.get("/audit");
    expect(answer.status).toBe(200);
    const { postgres, sqlite } = answer.json();
    for (const books of [postgres, sqlite]) expect([books.sum, books.lost]).toEqual([0, []]);
    return { postgres: postgres.receipts, sqlite: sqlite.receipts };
  };

  /** Two clients write for as long as `work` runs. `accepted` grows by each move that the app has confirmed. */
  const whileWriting = async (work) => {
    const accepted: string[] = [];
    let ended = false;
    const client = async () => {
      while (!ended) {
        const answer = await project.get("/move").catch(() => undefined);
        if (answer?.status === 200) accepted.push(answer.json());
        await delay(10);
      }
    };
    const clients = [client(), client()];
    try {
      return await work(accepted);
    } finally {
      ended = true;
      await Promise.all(clients);
    }
  };

  const dispose = async () => {
    postgres.stop();
    await project.dispose();
  };
  return { project, postgres, audit, whileWriting, dispose };
}
