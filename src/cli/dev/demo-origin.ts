import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";

/** An origin that answers every request with what it was told about it. */
export async function startDemoOrigin(): Promise<{ url: string; server: Server }> {
  const server = createServer((request, response) => {
    request.resume().on("end", () => {
      const { method, url: path, headers } = request;
      const { "weir-identity": identity, "weir-tier": tier } = headers;
      response.setHeader("Content-Type", "application/json");
      response.end(
        `${JSON.stringify({ message: "Hello from the demo origin.", method, path, identity, tier })}\n`,
      );
    });
  });
  // The gateway reuses idle connections, so this end must not close them under it.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, server };
}
