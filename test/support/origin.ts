import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";

/** A real server on loopback. It notes each request, and answers as `handle` says, else with the status in `?status=`. */
export async function startOrigin() {
  const origin = { seen: [], handle: undefined, streaming: false };
  const server = createServer({ maxHeaderSize: 256 * 1024 }, async (request, response) => {
    const seen = {
      method: request.method,
      url: request.url,
      headers: request.headers,
      at: performance.now(),
      response,
    };
    response.on("close", () => Object.assign(seen, { closed: true }));
    if (!origin.streaming) seen.body = await buffer(request).catch(() => undefined);
    origin.seen.push(seen);
    if (origin.handle) return origin.handle(request, response, seen);
    response.statusCode = Number(/[?&]status=(\d+)/.exec(request.url)?.[1] ?? 200);
    response.end("ok");
  });
  server.keepAliveTimeout = 0;
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
  return Object.assign(origin, {
    server,
    url: `http://127.0.0.1:${server.address().port}`,
    reset() {
      for (const { response } of origin.seen) if (!response.writableEnded) response.destroy();
      Object.assign(origin, { seen: [], handle: undefined, streaming: false });
    },
    close() {
      server.closeAllConnections();
      server.close();
    },
  });
}
