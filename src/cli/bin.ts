import { main } from "./main.ts";

// A reader that leaves early, as `head` does, must not stop a release halfway.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

const argv = process.argv.slice(2);

if (argv[0] === "--complete") {
  void import("./complete.ts")
    .then(({ complete }) => complete(argv.slice(1)))
    .then((text) => process.stdout.write(text, () => process.exit()));
} else {
  // Node.js ends with 0 when nothing is left to wait for, even in the middle of a command.
  process.once("beforeExit", () => {
    process.exitCode ??= 1;
  });
  void main(argv).then((code) => {
    process.exitCode = code;
  });
}
