import { SECOND } from "../domain/units.ts";

/** Between two starts while senders queue up: they are waiting, and their mail would only join a backlog. */
const GAP_MS = 100;
/** How long one sign of a crowd counts. */
const CROWD_MS = 100;
/** A flood that lasts longer is the load, and has to be delivered. It is over after as long a calm. */
const FLOOD_MS = 10 * SECOND;

/** Shares the processor between accepting mail and delivering it. All times are in milliseconds, on one clock. */
export function createPace() {
  let [floodBegan, lastCrowd, lastStart] = [-Infinity, -Infinity, -Infinity];
  return {
    noteCrowd(now: number): void {
      if (now - lastCrowd > FLOOD_MS) floodBegan = now;
      lastCrowd = now;
    },

    /** Zero if a run may start now, which it is then taken to do. Otherwise, how long to wait before asking again. */
    ask(now: number): number {
      const givesWay = now - lastCrowd < CROWD_MS && now - floodBegan < FLOOD_MS;
      if (givesWay && now < lastStart + GAP_MS) return lastStart + GAP_MS - now;
      lastStart = now;
      return 0;
    },
  };
}
