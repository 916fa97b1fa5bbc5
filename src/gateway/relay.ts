/** Watches an answer go by. */
export interface Watcher {
  chunk?(bytes: Uint8Array): void;
  /** Called once, however the answer ends. */
  end(): Promise<void>;
}

/**
 * The same response, with a watcher told of its end. The client sees that end only afterwards, so its
 * next request finds the slot free. `done` is for `waitUntil`.
 */
export function relay(
  response: Response,
  signal: AbortSignal,
  watcher: Watcher,
): { response: Response; done: Promise<void> } {
  const { status, statusText, headers, body, webSocket } = response;
  if (webSocket) {
    const { 0: client, 1: near } = new WebSocketPair();
    return {
      response: new Response(null, { status, headers, webSocket: client }),
      done: splice(near, webSocket, watcher),
    };
  }
  const stated = headers.get("content-length");
  const length = stated === null || !/^\d+$/.test(stated) ? undefined : Number(stated);
  const { readable, writable } =
    length === undefined ? new IdentityTransformStream() : new FixedLengthStream(length);
  const done = pump(body, writable, length, signal, watcher);
  return { response: new Response(readable, { status, statusText, headers, encodeBody: "manual" }), done };
}

async function pump(
  body: ReadableStream<Uint8Array> | null,
  sink: WritableStream,
  length: number | undefined,
  signal: AbortSignal,
  watcher: Watcher,
): Promise<void> {
  const [reader, writer] = [body?.getReader(), sink.getWriter()];
  let ending: Promise<void> | undefined;
  const end = (): Promise<void> => {
    ending ??= watcher.end();
    return ending;
  };
  // A response to a client that has already gone is never read, so no write to it would ever fail.
  const leave = (): void => {
    reader?.cancel().catch(() => undefined);
    writer.abort().catch(() => undefined);
    void end();
  };
  if (signal.aborted) leave();
  else signal.addEventListener("abort", leave);
  try {
    let passed = 0;
    for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) {
      passed += next.value.length;
      watcher.chunk?.(next.value);
      if (passed === length) await end();
      await writer.write(next.value);
    }
    await end();
    await writer.close();
  } catch (error) {
    // Whichever side went away, the other is let go.
    reader?.cancel().catch(() => undefined);
    await end();
    writer.abort(error).catch(() => undefined);
  }
}

function splice(near: WebSocket, far: WebSocket, watcher: Watcher): Promise<void> {
  const { promise, resolve } = Promise.withResolvers<void>();
  let ending: Promise<void> | undefined;
  const close = async (code: number, reason: string): Promise<void> => {
    ending ??= watcher.end();
    await ending;
    // These codes report that there was no close frame, and cannot be sent in one.
    const sendable = code === 1005 ? 1000 : [1004, 1006, 1015].includes(code) ? 1011 : code;
    for (const socket of [near, far]) attempt(() => socket.close(sendable, reason));
    resolve();
  };
  for (const [from, to] of [
    [near, far],
    [far, near],
  ] as const) {
    from.binaryType = "arraybuffer";
    from.accept({ allowHalfOpen: true });
    from.addEventListener("message", ({ data }) => {
      watcher.chunk?.(typeof data === "string" ? new TextEncoder().encode(data) : new Uint8Array(data));
      attempt(() => to.send(data));
    });
    from.addEventListener("close", ({ code, reason }) => close(code, reason));
    from.addEventListener("error", () => close(1011, ""));
  }
  return promise;
}

function attempt(onSocket: () => void): void {
  try {
    onSocket();
  } catch {
    // The socket has closed already, and its own event says so.
  }
}
