import type { MessageId } from "../domain/ids.ts";
import { SECOND } from "../domain/units.ts";
import type { Sql } from "../store/db.ts";
import { type ParseJob, peekParse } from "../store/parse-jobs.ts";
import type { Examination, Examiner } from "./examine.ts";

/** By then its run has gone to another worker. */
const KEEP_MS = 5 * SECOND;

export interface HeadStart {
  job: ParseJob;
  examination: Examination;
}

export type HeadStarts = ReturnType<typeof createHeadStarts>;

/** Reads a mail in the time that Temporal takes to start its run. Only the run's activity stores the result. */
export function createHeadStarts(db: Sql, examine: Examiner) {
  const begun = new Map<MessageId, { start: Promise<HeadStart | null>; expiry: NodeJS.Timeout }>();

  /** Whoever takes it disposes of its examination. */
  async function take(id: MessageId): Promise<HeadStart | null> {
    const entry = begun.get(id);
    begun.delete(id);
    clearTimeout(entry?.expiry);
    return entry?.start ?? null;
  }

  function begin(id: MessageId, bytes: Buffer): void {
    // After a failure the activity asks for itself, and reports what it meets.
    const start = peekParse(db, id, bytes).then(
      (job) => job && { job, examination: examine(job) },
      () => null,
    );
    const discard = async () => (await take(id))?.examination[Symbol.asyncDispose]();
    begun.set(id, { start, expiry: setTimeout(() => discard().catch(() => {}), KEEP_MS).unref() });
  }

  return { begin, take };
}
