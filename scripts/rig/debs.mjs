import { createHash } from "node:crypto";
import { existsSync, mkdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { packages } from "../system-packages.mjs";
import { asRoot, run } from "./run.mjs";

// With an empty list of what is installed, apt fetches all that the packages depend on.
const FETCH = `set -e; cd "$1"; shift; [ ! -e Packages ] || exit 0
mkdir -p partial
# A new machine may have no package lists. One broken source fails the update, while the packages may be in another.
apt-get -qq update || :
apt-get -qq -y --download-only --no-install-recommends -o Dir::State::status=/dev/null -o Dir::Cache::archives="$PWD" \\
  -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= -o APT::Sandbox::User=root install "$@"
for file in *%*.deb; do [ ! -e "$file" ] || mv "$file" "$(echo "$file" | tr -d %)"; done
for file in *.deb; do
  dpkg-deb -f "$file"
  printf 'Filename: ./%s\\nSize: %s\\nSHA256: %s\\n\\n' "$file" "$(stat -c %s "$file")" "$(sha256sum <"$file" | cut -c-64)"
done >Packages.new
mv Packages.new Packages`;

/** An apt source in a folder, kept for later runs, from which a host without a network installs Debian's own packages. */
export async function debsFolder() {
  const version = createHash("sha256").update(packages.offered.join()).digest("hex").slice(0, 12);
  const folder = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "build-slots", `debs-${version}`);
  if (existsSync(join(folder, "Packages"))) return folder;
  mkdirSync(folder, { recursive: true });
  console.error(`Fetching packages for the rig's hosts, once, into ${folder}`);
  await run(asRoot(["flock", folder, "sh", "-c", FETCH, "sh", folder, ...packages.offered]));
  return folder;
}
