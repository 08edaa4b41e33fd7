// Node's cluster, with three of four workers loading late. With IDLE, a fifth never serves.
const cluster = require("node:cluster");
const { createServer } = require("node:http");

const { HOST, PORT, LATE = 0, IDLE } = process.env;
let served = 0;

if (cluster.isPrimary) {
  for (let count = 0; count < (IDLE ? 5 : 4); count++) cluster.fork();
} else if (cluster.worker.id < 5) {
  const server = createServer((_request, response) => {
    response.end(JSON.stringify({ pid: process.pid, before: served++ }));
  });
  setTimeout(() => server.listen(Number(PORT), HOST), cluster.worker.id === 1 ? 0 : 1000 * LATE);
}
