import { setTimeout as delay } from "node:timers/promises";
import type { AddressId, MessageId } from "../domain/ids.ts";
import type { Log } from "../domain/log.ts";
import type { RunRef } from "../domain/runs.ts";
import { SECOND } from "../domain/units.ts";
import type { Engine } from "./engine.ts";
import { createPace } from "./pace.ts";

/** Runs that are started and not parsed yet. More would only lengthen every run's queue inside Temporal. */
const WINDOW = 8;
/** A slow parse or DNS look-up gives up its place after this. */
const MAX_HOLD_MS = SECOND;
/** The pause after a start that our own worker had no room for. */
const BUSY_HOLD_MS = 100;
/** What does not fit is found by the reconciler. */
const MAX_WAITING = 100_000;

export interface Starter {
  /** `stillNeeded` is asked just before the start. Without it, this is the message's first run. */
  start(run: RunRef, stillNeeded?: () => Promise<boolean>): void;
  /** This process's worker has got through the message's parse. */
  progressed(id: MessageId): void;
  /** Intake has more mail than it can commit at once. */
  makeRoom(): void;
  isIdle(): boolean;
  close(): void;
}

interface Entry {
  run: RunRef;
  stillNeeded?: () => Promise<boolean>;
}

/**
 * Intake is many times faster than Temporal, so starts follow the worker's progress. Addresses take turns: a flood
 * to one does not delay mail to another. Nothing here need survive, as PostgreSQL knows what has work left.
 */
export function createStarter(engine: Engine, hasWorker: boolean, log: Log): Starter {
  const lanes = new Map<AddressId, Entry[]>();
  const known = new Set<MessageId>();
  const window = new Map<MessageId, NodeJS.Timeout | null>();
  const pace = createPace();
  let pause: NodeJS.Timeout | null = null;
  let closed = false;

  function release(id: MessageId): void {
    clearTimeout(window.get(id) ?? undefined);
    if (!window.delete(id)) return;
    known.delete(id);
    fillWindow();
  }

  async function launch({ run, stillNeeded }: Entry): Promise<void> {
    let holdMs = 0;
    try {
      if (!stillNeeded || (await stillNeeded())) {
        const eager = await engine.startMessage(run, { first: !stillNeeded, eager: hasWorker });
        if (hasWorker) holdMs = eager ? MAX_HOLD_MS : BUSY_HOLD_MS;
      }
    } catch (err) {
      if (closed) return;
      log.warn({ err, message_id: run.id }, "could not start a run yet");
      await delay(MAX_HOLD_MS, null, { ref: false });
      release(run.id);
      return start(run, stillNeeded);
    }
    if (holdMs === 0) release(run.id);
    else if (window.has(run.id)) window.set(run.id, setTimeout(release, holdMs, run.id).unref());
  }

  function fillWindow(): void {
    // A lane that is served moves to the end of the map, where this loop meets it again.
    for (const [address, lane] of lanes) {
      if (closed || pause || window.size >= WINDOW) return;
      const waitMs = pace.ask(performance.now());
      if (waitMs > 0) {
        pause = setTimeout(resume, Math.ceil(waitMs)).unref();
        return;
      }
      const entry = lane.shift();
      lanes.delete(address);
      if (lane.length > 0) lanes.set(address, lane);
      if (!entry) continue;
      window.set(entry.run.id, null);
      void launch(entry);
    }
  }

  function resume(): void {
    pause = null;
    fillWindow();
  }

  function start(run: RunRef, stillNeeded?: Entry["stillNeeded"]): void {
    if (known.has(run.id) || known.size >= MAX_WAITING) return;
    known.add(run.id);
    const lane = lanes.get(run.address_id) ?? [];
    lane.push({ run, stillNeeded });
    lanes.set(run.address_id, lane);
    fillWindow();
  }

  return {
    start,
    progressed: release,
    isIdle: () => known.size === 0,
    makeRoom() {
      if (hasWorker) pace.noteCrowd(performance.now());
    },
    close() {
      closed = true;
    },
  };
}
