import { command } from "../engine/command/index.ts";

export default command({
  name: "unlock",
  group: "Steer",
  summary: "Allow releases again",
  example: "slots unlock",
  json: "frozen",
  changes: true,
  run: async (ctx) => (await import("../release/steer.ts")).unlock(ctx),
  text: () => "Releases are allowed.",
});
