// Passes a question of ssh to the socket of the running command, and prints the answer.
const socket = require("node:net").connect(process.argv[1]);
process.exitCode = 1;
socket
  .on("data", () => (process.exitCode = 0))
  .end(process.argv[2])
  .pipe(process.stdout);
