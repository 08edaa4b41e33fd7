import { matching } from "../config/schema/values.ts";
import { command, text, typed } from "../engine/command/index.ts";
import { packageText } from "../util/package.ts";

export default command({
  name: "completion",
  group: "Set up",
  summary: "Print the script that completes commands, targets and slots in bash, zsh or fish",
  example: "source <(slots completion:bash)",
  json: "shell script",
  args: {
    shell: typed(
      text,
      { name: "shell", choices: ["bash", "zsh", "fish"] },
      matching(/^(bash|zsh|fish)$/, "bash, zsh or fish"),
    ),
  },
  async show(_terminal, { shell }) {
    const script = packageText("conf", "completion", `slots.${shell}`).trimEnd();
    return { json: { shell, script }, text: script, essential: true };
  },
});
