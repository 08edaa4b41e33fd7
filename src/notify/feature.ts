import type { Feature } from "../engine/feature.ts";
import { notifyOfChange, notifyOfFailure, syncWebhooks } from "./index.ts";

export default {
  needs: ({ config }) => [{ packages: config.notify.length > 0 ? ["curl", "ca-certificates"] : [] }],
  prepare: syncWebhooks,
  done: notifyOfChange,
  failed: notifyOfFailure,
} satisfies Feature;
