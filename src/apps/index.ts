import { type AppKind, entryOf } from "../config/schema/app.ts";
import type { Config } from "../config/types.ts";
import type { Build } from "../model/build.ts";
import type { Instance } from "../store/root.ts";
import { command } from "./command/index.ts";
import { container } from "./container/index.ts";
import type { AppStatus, Kind } from "./kind.ts";
import { files } from "./static/index.ts";
import { wsgi } from "./wsgi/index.ts";

export const KINDS: Record<AppKind, Kind> = { wsgi, command, container, static: files };

export function kindOf({ app }: Pick<Build, "app">): Kind {
  return KINDS[app.kind];
}

export function configuredKind({ app }: Config): Kind {
  return KINDS[entryOf(app).kind];
}

export function inspect(at: Instance): Promise<AppStatus> {
  return kindOf(at.build).inspect(at);
}
