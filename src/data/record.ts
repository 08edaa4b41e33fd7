import { type AppDatabase, dataPlaces } from "../apps/settings/answer.ts";
import { ask, pythonEntryOf, usesFramework } from "../apps/settings/ask.ts";
import type { Context } from "../engine/context.ts";
import { instanceOf } from "../engine/step.ts";
import { sh } from "../host/quote.ts";
import type { Build } from "../model/build.ts";
import { DATA_RECORDS } from "../store/paths.ts";
import { type HostRoot, put } from "../store/root.ts";
import { parseJson } from "../store/root-state.ts";
import { CancelledError } from "../util/errors.ts";
import { anySignal, throwIfCancelled } from "../util/wait.ts";

/** What an app's own settings say of its data. Paths in the app are relative to it. */
export interface Said {
  databases: Pick<AppDatabase, "kind" | "path" | "login">[];
  uploads: string[];
  /** The uploads go to a service such as S3. */
  remoteUploads?: boolean | undefined;
}

/** `state/data/BUILD_ID.json`. A build's code and environment never change, so it is asked only once. */
export interface DataRecord {
  /** Absent until the app has been asked, and null for one that has no framework to ask. */
  said?: Said | null | "failed" | undefined;
  /** For the scheduled backup, which runs with no operator connected. */
  subjects?: object;
}

/** An app that hangs while it loads is for the gate to report. */
const LONGEST_LOAD = 30_000;

const fileOf = ({ id }: Build): string => `${DATA_RECORDS}/${id}.json`;

export async function readRecord(root: HostRoot, build: Build): Promise<DataRecord> {
  return parseJson<DataRecord>((await root.call(sh`cat ${fileOf(build)} 2>/dev/null || :`)).stdout) ?? {};
}

/** It is a cache, so a disk that is full does not fail the command. The records of removed builds go. */
export async function storeRecord(root: HostRoot, build: Build, record: DataRecord): Promise<void> {
  const kept = [...root.state.slots.values()].flatMap((slot) => (slot.build ? ["!", "-path", fileOf(slot.build)] : []));
  await root.call(
    sh`mkdir -p ${DATA_RECORDS}; find ${DATA_RECORDS} -type f ${kept} -mmin +60 -delete\n` +
      put(fileOf(build), JSON.stringify(record), "600"),
    { check: false },
  );
}

export async function askOfData(ctx: Context, root: HostRoot, build: Build): Promise<DataRecord["said"]> {
  const server = pythonEntryOf(build);
  const at = instanceOf(ctx, root, build);
  if (!server || !(await usesFramework(at, ["sqlalchemy", "sqlmodel"]))) return null;
  const signal = anySignal(ctx.signal, AbortSignal.timeout(Math.min(LONGEST_LOAD, ctx.config.health.timeout)));
  const answer = await ask({ ...at, signal }, server).catch((error) => {
    throwIfCancelled(ctx.signal);
    if (!(error instanceof CancelledError)) throw error;
  });
  if (!answer?.settings || answer.missing.length > 0) return "failed";
  const { app, settings } = answer;
  const places = dataPlaces(settings).map(({ kind, path, real }) => {
    const isLinkedOut = !real.startsWith(`${root.path}/`) && !path.startsWith(`${root.path}/shared/`);
    const inApp = path.startsWith(`${app}/`) ? path.slice(app.length + 1) : undefined;
    const isShared = inApp !== undefined && build.shared.some((one) => `${inApp}/`.startsWith(`${one}/`));
    return { kind, path: isLinkedOut && !isShared ? real : (inApp ?? path) };
  });
  return {
    databases: [
      ...settings.databases.flatMap(({ kind, login }) => (kind === "sqlite" ? [] : { kind, login })),
      ...places.filter(({ kind }) => kind === "sqlite"),
    ],
    uploads: places.flatMap(({ kind, path }) => (kind === "uploads" ? path : [])),
    remoteUploads: settings.media?.remote,
  };
}
