import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

/** These take minutes, though some are short files. */
const SLOW = [
  "histories/histories",
  "proof/setups",
  "proof/kills",
  "data/backup-kills",
  "data/upgrade",
  "apps/app-kinds",
  "warmth/servers",
  "edge/certificates",
  "proof/verdicts",
  "recovery/killed",
  "proof/rollout",
];

/** In a new checkout, Vitest knows no durations and starts the largest files first. A slow one would end the run alone. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isSlow = (file: TestSpecification) => SLOW.some((name) => file.moduleId.endsWith(`/${name}.long.test.ts`));
    const sorted = await super.sort(files);
    return [...sorted.filter(isSlow), ...sorted.filter((file) => !isSlow(file))];
  }
}

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    exclude: ["test/rig/**", "test/fixtures/**"],
    // These only end a test that hangs. They must not judge the speed of a busy machine.
    testTimeout: 900_000,
    hookTimeout: 900_000,
    expect: { poll: { timeout: 30_000 } },
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
  },
});
