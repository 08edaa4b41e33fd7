import { interleaved, median, spread, timed, times, withProject } from "./measure.ts";

const GOALS = { "swap-live": 3, status: 3, "--help": 2, "find-free-build": 2 };
/** Where this is set, every start of Node.js reads the certificates. That lengthens the baseline, and lowers the ratios. */
const CERTIFICATES = { NODE_EXTRA_CA_CERTS: "/etc/ssl/certs/ca-certificates.crt" };

export function run() {
  return withProject({ app: { workers: 4 } }, {}, async (site) => {
    await site.ok("init");
    const measure = (env) => {
      const node = (...args) => timed(process.execPath, args, { cwd: site.folder, env });
      const commands = Object.keys(GOALS).map((command) => [command, () => node(site.bin, command)]);
      return interleaved(21, { node: () => node("-e", "0"), ...Object.fromEntries(commands) });
    };
    const [plain, loaded] = [await measure({}), await measure(CERTIFICATES)];
    return Object.entries(GOALS).map(([command, goal]) => {
      const [ratio, lower] = [plain, loaded].map((samples) => median(samples[command]) / median(samples.node));
      const result = `${times(ratio)}: ${spread(plain[command])}; \`node -e 0\` ${spread(plain.node)}. With extra certificates ${times(lower)}`;
      return { work: `Local \`${command}\``, result, goal: `at most ${goal}×`, met: ratio <= goal };
    });
  });
}
