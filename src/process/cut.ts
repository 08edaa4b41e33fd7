import { sh } from "../host/quote.ts";
import { BIN, VASSALS } from "../store/paths.ts";
import { type Instance, put } from "../store/root.ts";
import { hostProgram, packageText } from "../util/package.ts";
import { RESCAN } from "./services.ts";

/** Has the host end the build's present connections after `drain`. Gives false if it has none. */
export async function cutConnectionsLater({ config, root, build }: Instance): Promise<boolean> {
  const script = hostProgram("shell/cut.sh");
  const words = [build.name, build.id, build.port, Math.ceil(config.drain / 1000)];
  const { stdout: open } = await root.call(sh`set -- list ${words}\n` + script);
  if (!open) return false;
  const vassal = `${VASSALS}/cut-${build.name}`;
  const ini = packageText("conf/cut.ini").replace("ARGUMENTS", words.join(" "));
  await root.write(put(`${BIN}/cut`, script) + put(`${vassal}.open`, open) + put(`${vassal}.ini`, ini) + RESCAN);
  return true;
}
