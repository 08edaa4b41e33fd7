/** A folder, and ignore files for it, each with the files that `docker build` then leaves out. */
export const FILES = [
  ...["key.pem", "certs/key.pem", "certs/deep/ca.pem", "certs/README", ".env", "api/.env", "api/app.py", "api/app.pyc"],
  ...["c++/a.o", "cc/a.o", "notes (old).txt", "a|b", "a", "x{2}", "logs1/today", "#hash", "😀.png", "ab.png"],
];

export const IGNORED: [rules: string, left: string[]][] = [
  ["**.pem", ["key.pem", "certs/key.pem", "certs/deep/ca.pem"]],
  ["**env\nlogs**", [".env", "api/.env", "logs1/today"]],
  ["certs/**.pem\n**.p?m", []],
  ["**/*.pem\n!certs/deep\n!key.pem", ["certs/key.pem", "certs/deep/ca.pem"]],
  ["c++\nnotes (old).*\na|b\nx{2}", ["c++/a.o", "notes (old).txt", "a|b", "x{2}"]],
  ["\uFEFF/api/../.env\r\n  ./certs/  \r\n! certs/README\r\n#hash", [".env", "certs/key.pem", "certs/deep/ca.pem"]],
  ["?.png\n\\#hash\n**/*.py[cod]", ["😀.png", "#hash", "api/app.pyc"]],
  ["api\n!api/app.py\napi", ["api/.env", "api/app.pyc"]],
  ["*/*/*\n[^a-k]*\n!**.txt\n!.*\n!Dockerfile", ["certs/deep/ca.pem", "x{2}", "logs1/today", "#hash", "😀.png"]],
];
