import { command, text, typed } from "../engine/command/index.ts";

export default command({
  name: "run-job",
  group: "Maintain",
  summary: "Run a job of app.schedule, or the scheduled backup, now",
  example: "slots production run-job:digest",
  json: "job host slot code output",
  args: { job: typed(text, { name: "name" }) },
  run: async (ctx, args) => (await import("./run-job.ts")).runJob(ctx, args),
  async show(terminal, args) {
    const { runJob } = await import("./run-job.ts");
    const print = terminal.flags.json ? undefined : (line: string): unknown => process.stdout.write(`${line}\n`);
    const json = await runJob(await terminal.context(), args, print);
    return { json, code: json.code };
  },
});
