import { anySlot, command, host } from "../engine/command/index.ts";
import { attach } from "./exec.ts";

/** No start-up file is read: one could take the virtualenv off the PATH. */
const SHELL = 'export PS1="slot $SLOTS_SLOT> "; command -v bash >/dev/null && exec bash --norc; exec sh';

export default command({
  name: "shell",
  group: "Maintain",
  summary: "Open a shell in a build's folder and environment",
  example: "slots production shell:b",
  args: { slot: anySlot, host },
  show: (terminal, args) => attach(terminal, { ...args, command: [SHELL] }),
});
