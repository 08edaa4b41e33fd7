import { command } from "../engine/command/index.ts";
import { input, LARGEST } from "./encrypt.ts";

export default command({
  name: "decrypt",
  group: "Set up",
  summary: "Read a value for !decrypt on stdin, and print the secret",
  example: "slots decrypt < value.txt",
  json: "value",
  async show(terminal) {
    const { decrypt } = await import("../config/age.ts");
    const plain = await decrypt((await input(terminal, "Value:", 2 * LARGEST)).toString());
    const value = `${plain}`;
    if (terminal.flags.json || process.stdout.isTTY) return { json: { value }, text: value, essential: true };
    // A pipe or a file gets the very bytes, with no newline added.
    process.stdout.write(plain);
    return {};
  },
});
