import { command } from "../engine/command/index.ts";
import { count } from "../util/figures.ts";

export default command({
  name: "build-wheels",
  group: "Maintain",
  summary: "Fill the wheelhouse, so that builds need no index",
  example: "slots production build-wheels",
  json: "hosts",
  changes: true,
  needsSecrets: true,
  run: async (ctx) => (await import("../operations/build-wheels.ts")).buildWheels(ctx),
  text({ hosts }) {
    const filled = hosts.map(({ name, wheels }) => ` ${name} has ${count(wheels.length, "wheel")} for it.`);
    return `The wheelhouse is filled for the app.${filled.join("")}`;
  },
});
