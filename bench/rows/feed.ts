import { milliseconds } from "../measure.ts";
import type { Rig } from "../rig.ts";

/** Reads the event feed from its oldest event, and returns the events read per second. */
export async function measureFeedCatchUp(rig: Rig): Promise<number> {
  let read = 0;
  const took = await milliseconds(async () => {
    for (let cursor = ""; read < rig.users; ) {
      const page: { data: unknown[]; nextCursor: string } = JSON.parse(
        await rig.api.call("GET", `/events?limit=1000${cursor}`),
      );
      if (page.data.length === 0) throw new Error("The feed ended before the backfill's events did");
      read += page.data.length;
      cursor = `&cursor=${page.nextCursor}`;
    }
  });
  return (1000 * read) / took;
}
