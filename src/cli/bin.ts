import { main } from "./main.ts";

// A reader that leaves early, as `head` does, must not stop a release halfway.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

void main(process.argv.slice(2)).then((code) => {
  process.exitCode = code;
});
