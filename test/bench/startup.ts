import { interleaved, median, spread, timed, timedSlots, times, withProject } from "./measure.ts";

const GOALS = { "swap-live": 3, status: 3, "--help": 2, "find-free-build": 2 };

export function run() {
  return withProject({ app: { workers: 4 } }, {}, async (site) => {
    await site.ok("init");
    const { node, ...commands } = await interleaved(21, {
      node: () => timed(process.execPath, ["-e", "0"]),
      ...Object.fromEntries(Object.keys(GOALS).map((command) => [command, () => timedSlots(site, command)])),
    });
    return Object.entries(commands).map(([command, samples]) => {
      const ratio = median(samples) / median(node);
      const result = `${times(ratio)}: ${spread(samples)}; \`node -e 0\` ${spread(node)}`;
      return { work: `Local \`${command}\``, result, goal: `at most ${GOALS[command]}×`, met: ratio <= GOALS[command] };
    });
  });
}
