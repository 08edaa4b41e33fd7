import { main } from "./main.ts";

// A reader that leaves early, as `head` does, must not stop a release halfway.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

const argv = process.argv.slice(2);

if (argv[0] === "--complete") {
  void import("./complete.ts")
    .then(({ complete }) => complete(argv.slice(1)))
    .then((text) => process.stdout.write(text, () => process.exit()));
} else {
  void main(argv).then((code) => {
    process.exitCode = code;
  });
}
