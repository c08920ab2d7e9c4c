import type { Outcome } from "./outcome.ts";
import type { AttemptOrder, DeliveryState } from "./runs.ts";
import type { DeliveryStatus } from "./states.ts";
import { HOUR } from "./units.ts";

const JITTER = 0.1;

/** How long an endpoint may keep answering one message with "later". */
export const MAX_THROTTLED_MS = 75 * HOUR;

/** Spreads out messages that failed together. It only lengthens, so a schedule's total is a lower bound. */
export const withJitter = (ms: number, random: number): number => Math.ceil(ms * (1 + JITTER * random));

/** The wait that follows one more failure; null if the schedule has none left. */
export function backoffAfter(failures: number, schedule: number[], random: number): number | null {
  const scheduledMs = schedule[failures];
  return scheduledMs === undefined ? null : withJitter(scheduledMs, random);
}

/** The next attempt, with the wait that follows if it fails. */
export function orderAttempt(delivery: DeliveryState, random: number, due: boolean): AttemptOrder {
  const { id, attempts, failures, schedule } = delivery;
  const basis = { failures, scheduledMs: schedule[failures] ?? null };
  return { id, number: attempts + 1, basis, backoffMs: backoffAfter(failures, schedule, random), due };
}

export interface Progress {
  status: DeliveryStatus;
  /** How many waits of the schedule are used up. */
  failures: number;
  /** The sum of the waits that the endpoint asked this delivery for. */
  throttledMs: number;
  /** Until the next attempt; null if there is none. */
  waitMs: number | null;
}

export interface Stakes {
  /** The wait that the workflow chose for a failure; null on the schedule's last attempt. */
  backoffMs: number | null;
  /** What was left of its backoff if it was tried ahead of its schedule. */
  borrowedMs: number | null;
}

/** Where a delivery stands after an attempt. */
export function afterAttempt(
  before: Pick<Progress, "failures" | "throttledMs">,
  outcome: Outcome,
  { backoffMs, borrowedMs }: Stakes,
): Progress {
  const { failures, throttledMs } = before;
  const retrying = { status: "retrying", failures, throttledMs } as const;
  const failed = { ...retrying, status: "failed", waitMs: null } as const;

  if (outcome.kind === "accepted") return { ...retrying, status: "delivered", waitMs: null };
  if (outcome.kind === "gone") return { ...retrying, waitMs: 0 };
  if (outcome.kind === "throttled") {
    if (throttledMs >= MAX_THROTTLED_MS) return failed;
    return { ...retrying, throttledMs: throttledMs + outcome.waitMs, waitMs: outcome.waitMs };
  }
  if (outcome.kind === "refused" && outcome.final) return failed;
  if (borrowedMs !== null) return { ...retrying, waitMs: borrowedMs };
  return backoffMs === null ? failed : { ...retrying, failures: failures + 1, waitMs: backoffMs };
}
