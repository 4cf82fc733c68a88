/** Without heartbeats, a broker that has frozen looks like one with nothing to say. */
export function withHeartbeat(address: string): string {
  const url = new URL(address);
  if (!url.searchParams.has("heartbeat")) url.searchParams.set("heartbeat", "10");
  return url.href;
}
