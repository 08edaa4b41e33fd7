// A small Node.js server for the scenario tests. It has the routes of the WSGI app beside it.
const fs = require("node:fs");
const { createServer } = require("node:http");

const { SLOTS_SLOT: slot, SLOTS_MEDIA_DIR: media, HOST, PORT } = process.env;
const megabyte = Buffer.alloc(1 << 20, "x");

createServer(async (request, response) => {
  const [path, query] = request.url.split("?");
  let size = 0;
  for await (const chunk of request) size += chunk.length;
  const answer = (value) => response.setHeader("content-type", "application/json").end(JSON.stringify(value));
  const plain = () => answer({ slot, pid: process.pid, size });
  if (path === "/env") return answer(process.env);
  if (path === "/headers") return answer(request.headers);
  if (path === "/file") return answer(fs.readFileSync(query, "utf8"));
  if (path === "/die") return process.exit(1);
  if (path === "/slow") {
    fs.writeFileSync(`${media}/${slot}.slow`, "");
    return setTimeout(plain, 1000 * Number(query));
  }
  if (path === "/big") {
    for (let sent = 0; sent < Number(query); sent++) response.write(megabyte);
    return response.end();
  }
  if (path !== "/events") return plain();
  // Neither chunks nor a length: only the end of the connection delimits this answer.
  request.socket.write("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nConnection: close\r\n\r\n");
  const timer = setInterval(() => request.socket.write(`data: ${slot}\n\n`), 100);
  request.socket.on("close", () => clearInterval(timer));
}).listen(Number(PORT), HOST, () => console.log("serving", slot));
