import { execFileSync } from "node:child_process";
import { join } from "node:path";

/** A complete build backend that needs no other package. It reads what to build from project.json. */
export const BACKEND = `import json, os, zipfile
def write(folder, name, version, requires, files):
    info = "%s-%s.dist-info/" % (name, version)
    head = "Metadata-Version: 2.1\\nName: %s\\nVersion: %s\\n" % (name, version)
    files[info + "METADATA"] = head + "".join("Requires-Dist: %s\\n" % need for need in requires)
    files[info + "WHEEL"] = "Wheel-Version: 1.0\\nRoot-Is-Purelib: true\\nTag: py3-none-any\\n"
    files[info + "entry_points.txt"] = "[console_scripts]\\n%s = %s:main\\n" % (name, name)
    files[info + "RECORD"] = "".join(path + ",,\\n" for path in [*files, info + "RECORD"])
    wheel = "%s-%s-py3-none-any.whl" % (name, version)
    with zipfile.ZipFile(os.path.join(folder, wheel), "w") as archive:
        for path, text in files.items(): archive.writestr(path, text)
    return wheel
def build_wheel(folder, *_, **__):
    name, version, requires = json.load(open("project.json"))
    return write(folder, name, version, requires, {name + ".py": open(name + ".py").read()})
def build_editable(folder, *_, **__):
    name, version, requires = json.load(open("project.json"))
    return write(folder, name, version, requires, {name + ".pth": os.getcwd()})
`;

/** A module whose `main`, also installed as a command, prints `text` and the virtualenv that it runs in. */
export function moduleSaying(text) {
  return `import sys\ndef main(): print(${JSON.stringify(text)}, sys.prefix)\n`;
}

export function makeWheel(folder, name, version, requires = []) {
  const words = JSON.stringify([folder, name, version, requires, { [`${name}.py`]: moduleSaying(version) }]);
  const code = `${BACKEND}\nos.makedirs(${JSON.stringify(folder)}, exist_ok=True); print(write(*${words}))`;
  return join(folder, execFileSync("/usr/bin/python3", ["-c", code], { encoding: "utf8" }).trim());
}

/** The files of a project in `folder` that pip can build without an index. */
export function projectFiles(folder, name, text, requires = []) {
  return {
    [`${folder}/pyproject.toml`]: '[build-system]\nrequires = []\nbuild-backend = "backend"\nbackend-path = ["."]\n',
    [`${folder}/backend.py`]: BACKEND,
    [`${folder}/project.json`]: JSON.stringify([name, "1.0", requires]),
    [`${folder}/${name}.py`]: moduleSaying(text),
  };
}
