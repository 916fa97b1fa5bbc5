// The load generator. It runs in its own process, on raw sockets, so that it takes little of the machine.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** A connection that sends one request at a time, and resolves with its status once the body is in. */
async function openConnection(port) {
  const socket = connect({ port, host: "127.0.0.1", noDelay: true });
  await once(socket, "connect");
  let pending;
  let text = "";
  socket.setEncoding("latin1").on("data", (chunk) => {
    text += chunk;
    const headEnd = text.indexOf("\r\n\r\n");
    if (headEnd < 0) return;
    const length = /\r\ncontent-length: (\d+)/i.exec(text)?.[1];
    if (length === undefined) throw new Error(`An answer without a length: ${text}`);
    if (text.length < headEnd + 4 + Number(length)) return;
    const status = text.slice(9, 12);
    text = "";
    pending.resolve(status);
  });
  socket.on("close", () => pending?.reject(new Error("The Worker closed a connection.")));
  socket.setTimeout(30_000, () => socket.destroy());
  return {
    socket,
    send(request) {
      pending = Promise.withResolvers();
      socket.write(request);
      return pending.promise;
    },
  };
}

/** Each connection sends its next request when its last is answered, or with `perSecond` when that is due. */
async function run({ port, connections, durationMs, requests, perSecond }) {
  const buffers = requests.map((request) => Buffer.from(request));
  const open = await Promise.all(Array.from({ length: connections }, () => openConnection(port)));
  const statuses = {};
  const latencies = [];
  let sent = 0;
  const start = performance.now();
  const drive = async ({ send, socket }) => {
    while (performance.now() - start < durationMs) {
      const turn = sent++;
      if (perSecond) await sleep(Math.max(0, start + (turn * 1000) / perSecond - performance.now()));
      const sentAt = performance.now();
      const status = await send(buffers[turn % buffers.length]);
      latencies.push(performance.now() - sentAt);
      statuses[status] = (statuses[status] ?? 0) + 1;
    }
    socket.destroy();
  };
  await Promise.all(open.map(drive));
  const seconds = (performance.now() - start) / 1000;
  latencies.sort((a, b) => a - b);
  const at = (share) => latencies[Math.floor(share * (latencies.length - 1))];
  return {
    count: latencies.length,
    perSecond: latencies.length / seconds,
    p50: at(0.5),
    p99: at(0.99),
    statuses,
  };
}

process.on("message", async (job) => process.send(await run(job)));
process.on("disconnect", () => process.exit());
