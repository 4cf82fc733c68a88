/** Adds a heartbeat to an AMQP URL that has none. Without heartbeats, a frozen broker looks the same as an idle one. */
export function withHeartbeat(address: string): string {
  const url = new URL(address);
  if (!url.searchParams.has("heartbeat")) url.searchParams.set("heartbeat", "10");
  return url.href;
}
