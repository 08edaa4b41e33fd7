import { lastLines } from "../host/output.ts";
import { sh } from "../host/quote.ts";
import { PROXY } from "../store/paths.ts";
import type { HostRoot } from "../store/root.ts";
import { FailedError } from "../util/errors.ts";

const COPIES = `${PROXY}/tls`;
/** Links to the copy that the next nginx.conf is to name. */
export const CURRENT_COPY = `${COPIES}/current`;

/** In that folder, removes the copies that no configuration names. */
const SWEEP = `for old in *.pem; do [ "$old" -ef current ] || grep -qsF "$old" ../nginx.conf ../nginx.conf.old || rm -f "$old"; done`;

export interface CertificateFiles {
  certificate: string;
  key: string;
}

/** Whether the files are closed to the SSH user, whom nginx runs as, and whether there is a copy from before. */
export async function accessTo(files: CertificateFiles, root: HostRoot): Promise<{ closed: boolean; copied: boolean }> {
  const { stdout } = await root.host.call(
    sh`for file in ${files.certificate} ${files.key}; do head -c 1 "$file" 2>&1 >/dev/null || :; done
    [ ! -f ${root.path}/${CURRENT_COPY} ] || echo copied`,
  );
  return { closed: stdout.includes("Permission denied"), copied: /^copied$/m.test(stdout) };
}

/**
 * Reads the files through sudo into one that only the SSH user can read. The key never leaves the host. A copy is
 * named by its content, so that a bad renewal cannot spoil the configuration that nginx last accepted.
 */
export async function copyCertificate({ certificate, key }: CertificateFiles, root: HostRoot): Promise<void> {
  const read = sh`for file in ${[...new Set([certificate, key])]}; do cat "$file" && echo || exit; done`;
  const { script, password } = await root.sudo.wrap(read, "root");
  const { code, stderr } = await root.run(
    sh`umask 077; mkdir -p ${COPIES}; cd ${COPIES}; trap 'rm -f new' EXIT\n` +
      `(${script}\n) >new
      grep -q 'BEGIN.* CERTIFICATE' new || { echo "it holds no certificate in PEM form" >&2; exit 1; }
      grep -q 'BEGIN.* PRIVATE KEY' new || { echo "it holds no key in PEM form" >&2; exit 1; }
      name=$(sha256sum <new | cut -c1-16).pem
      sync new; mv -f new "$name"; ln -sfT "$name" current
      ${SWEEP}`,
    { input: password === undefined ? undefined : `${password}\n`, check: false },
  );
  if (code === 0) return;
  throw new FailedError(`proxy.tls cannot be read through sudo: ${lastLines(stderr, 1)}`, {
    host: root.name,
    remedy: `Check ${certificate} and ${key} on the host.`,
  });
}

/** From now on nginx needs no copy. */
export const DROP_COPY: string = `if [ -d ${COPIES} ]; then (cd ${COPIES}; rm -f current; ${SWEEP}); fi\n`;
