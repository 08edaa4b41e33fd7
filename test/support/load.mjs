import http from "node:http";
import https from "node:https";

/**
 * The strict load: keep-alive clients that POST and never retry. Anything but a whole 2xx answer is a lost request.
 * With `ca`, a certificate to trust, it speaks TLS.
 * It stops by itself after `limit` ms. `pause` (ms between a client's requests) leaves the machine room for others.
 */
export function strictLoad({
  port,
  host = "127.0.0.1",
  name = "live.localhost",
  path = "/echo",
  method = "POST",
  clients = 32,
  pause = 0,
  limit = 3_000_000,
  onAnswer = undefined,
  ca = undefined,
}) {
  const { Agent, request } = ca ? https : http;
  const agent = new Agent({ keepAlive: true, maxSockets: clients, ca });
  const result = { sent: 0, lost: 0, faults: [], bySlot: {} };
  const end = Date.now() + limit;
  let stopped = false;

  const post = () =>
    new Promise((resolve) => {
      const headers = { host: name, "content-type": "application/octet-stream" };
      const asked = request({ host, port, path, method, agent, headers, timeout: 30_000 }, (response) => {
        response.on("error", (error) => resolve({ fault: error.message }));
        response.resume().on("end", () => {
          const { statusCode: status, headers } = response;
          resolve(
            status >= 200 && status < 300
              ? { slot: headers["x-slot"] }
              : { fault: `status ${status} from ${headers["x-slot"]}` },
          );
        });
      });
      asked.on("timeout", () => asked.destroy(new Error("timeout")));
      asked.on("error", (error) => resolve({ fault: error.message })).end(method === "POST" ? "ping" : undefined);
    });

  const client = async () => {
    while (!stopped && Date.now() < end) {
      const began = performance.now();
      result.sent++;
      const { slot, fault } = await post();
      if (fault) {
        result.lost++;
        if (result.faults.length < 20) result.faults.push(fault);
      } else {
        result.bySlot[slot] = (result.bySlot[slot] ?? 0) + 1;
        onAnswer?.({ slot, began, ended: performance.now() });
      }
      if (pause > 0 || fault) await new Promise((resolve) => setTimeout(resolve, pause || 10));
    }
  };
  const running = Promise.all(Array.from({ length: clients }, client));

  return {
    result,
    async stop() {
      stopped = true;
      await running;
      agent.destroy();
      return result;
    },
  };
}
