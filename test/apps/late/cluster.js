// Node's cluster, with three of four workers loading late. With IDLE, a fifth never serves.
// With DROPS, each drops every tenth request.
const cluster = require("node:cluster");
const { createServer } = require("node:http");

const { HOST, PORT, LATE = 0, IDLE } = process.env;
let served = 0;

if (cluster.isPrimary) {
  for (let count = 0; count < (IDLE ? 5 : 4); count++) cluster.fork();
} else if (cluster.worker.id < 5) {
  const server = createServer((request, response) => {
    if (process.env.DROPS && served % 10 === 9) {
      served++;
      return request.socket.destroy();
    }
    response.end(JSON.stringify({ pid: process.pid, before: served++ }));
  });
  setTimeout(() => server.listen(Number(PORT), HOST), cluster.worker.id === 1 ? 0 : 1000 * LATE);
}
