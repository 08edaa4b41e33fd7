// The edge renews with no operator, and anyone may read why it failed. It is handed what the operator's side would hide.
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { configureRenewal } from "../../../src/edge/certificates/settings.ts";
import { edgeProgram } from "../../../src/edge/owner.ts";
import { MASK, Masker, Secret } from "../../../src/util/secret.ts";
import { scratch, writeFiles } from "../../support/host-root.ts";

/** The reason that the edge gives when lego fails with this text. */
async function reasonAtEdge(credentials, said) {
  const folder = writeFiles(scratch(), { said: `${said}\n`, "bin/lego": "#!/bin/sh\ncat said >&2\nexit 1\n" });
  chmodSync(join(folder, "bin/lego"), 0o755);
  const config = { proxy: { tls: { auto: true } } };
  const claim = {
    id: "shop",
    root: folder,
    tls: { source: "https://ca.example", names: ["a.example"], thumbprint: "t" },
  };
  const input = `${edgeProgram()}
    ${configureRenewal(config, { folder, uid: 1 }, claim, { credentials })}
    PATH=$PWD/bin:$PATH private=sites/shop/private work=. && . ./$private/settings && certificate_lego a.example`;
  const { stdout } = await execa("sh", { cwd: folder, input, reject: false });
  return stdout.replace("lego ended with exit code 1:\n", "");
}

test.each([
  [["token-1"], "token-1 is not token-1.", "# is not #."],
  [["a.c*[d]&"], "a.c*[d]& abcd", "# abcd"],
  [["user", "user-secret"], "user-secret of user", "# of #"],
  [["p@ss/word"], "GET /?key=p%40ss%2Fword", "GET /?key=#"],
  [['say "it\'s"\\'], String.raw`{"key":"say \"it's\"\\"}`, '{"key":"#"}'],
  [["first line\n  second line\n"], "bad key: first line\nsecond line", "bad key: #\n#"],
])("the secrets %j are hidden in %j", async (secrets, said, shown) => {
  const masker = new Masker();
  for (const secret of secrets) masker.add(new Secret(secret));
  expect(masker.mask(said)).toBe(shown.replaceAll("#", MASK));
  const credentials = Object.fromEntries(secrets.map((secret, index) => [`KEY_${index}`, secret]));
  expect(await reasonAtEdge(credentials, said)).toBe(shown.replaceAll("#", "***"));
});
