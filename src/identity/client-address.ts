/** The address that connected to Cloudflare. `X-Forwarded-For` is the caller's to write, so it is never read. */
export function clientAddress(headers: Headers): string {
  const address = headers.get("cf-connecting-ip") ?? "";
  // Pseudo IPv4 puts a hash in 240.0.0.0/4 here, and moves the real address aside.
  return /^2(4\d|5[0-5])\./.test(address) ? (headers.get("cf-connecting-ipv6") ?? address) : address;
}
