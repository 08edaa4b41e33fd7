import { startSshd } from "../support/sshd.ts";
import { contract } from "./suite.ts";

/** A login that prints on both streams before each command, as start-up files do. */
const NOISY = 'ForceCommand printf "Welcome"; echo "No mail." >&2; eval "$SSH_ORIGINAL_COMMAND"';

for (const client of ["ssh2", "system"]) {
  contract(client, async () => {
    const sshd = await startSshd({ config: [NOISY, "Banner /etc/os-release"] });
    return { location: sshd.location, ssh: { ...sshd.settings, client }, stop: sshd.stop };
  });
}
