import { command } from "../engine/command/index.ts";
import { problem } from "../model/problem.ts";
import { styleOf } from "../report/style.ts";

export default command({
  name: "doctor",
  group: "Look",
  summary: "Check the configuration and the hosts, and say how to mend what is wrong",
  example: "slots production doctor",
  json: "healthy findings notes versions",
  run: async (ctx) => (await import("../diagnose/doctor/index.ts")).doctor(ctx),
  async show(terminal) {
    const { doctor, diagnosisOf, findingOf } = await import("../diagnose/doctor/index.ts");
    const json = await terminal.context().then(doctor, (error) => diagnosisOf([findingOf(error, "config")]));
    for (const name of await terminal.shadowed()) {
      const remedy = `The built-in command is: slots slots.${name}`;
      json.notes.push(problem("note", "shadowed", null, `${name} is your own task or target`, remedy));
    }
    const text = (await import("./views/doctor.ts")).doctorLines(json, styleOf(process.stdout)).join("\n");
    return { json, text, code: json.healthy ? 0 : 1, essential: true };
  },
});
