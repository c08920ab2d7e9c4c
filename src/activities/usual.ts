import { setImmediate as nextTurn } from "node:timers/promises";
import { backoffAfter, orderAttempt } from "../domain/backoff.ts";
import type { MessageId } from "../domain/ids.ts";
import type { AttemptResult, Plan } from "../domain/runs.ts";
import type { Attempt } from "../store/attempts.ts";
import { beginParse, type ParseJob } from "../store/parse-jobs.ts";
import { finishParse, finishParseAndBeginAttempt, type Parsed } from "../store/parses.ts";
import type { Workshop } from "./context.ts";
import { carryOut, deliver, requestFor } from "./deliver.ts";
import { parseAndSave, planOf, planWithoutParse } from "./parse.ts";

/** A local activity holds a workflow-task slot while its endpoint hangs, and some slots must stay free. */
export const MAX_LOCAL_ATTEMPTS = 64;
let localAttempts = 0;

/** What is left to do once the parse is over: the first attempt, or nothing but to hand over the plan. */
type Rest = (() => Promise<AttemptResult | null>) | Plan | null;

/**
 * The usual mail is small and has one endpoint: it is parsed and gets its first attempt in this one local activity,
 * since each further one costs about as much as the parse. Any other mail gets as far as its plan. `random` is the
 * workflow's draw for the jitter of the first wait.
 */
export async function parseAndDeliver(shop: Workshop, id: MessageId, random: number): Promise<Plan | null> {
  const { db } = shop.store;
  using slot = new DisposableStack();

  async function save(job: ParseJob, parsed: Parsed): Promise<Rest> {
    const mayAttempt = localAttempts < MAX_LOCAL_ATTEMPTS;
    localAttempts++;
    slot.defer(() => localAttempts--);
    const begun = mayAttempt && (await saveAndBegin(shop, job, parsed, random));
    if (begun) return begun;

    const standing = await finishParse(db, id, parsed);
    const plan = standing && planOf(shop, standing);
    const [delivery, another] = plan?.deliveries ?? [];
    if (!mayAttempt || !delivery || another || delivery.wait || delivery.attempts > 0) return plan;
    return () => deliver(shop, orderAttempt(delivery, random, true));
  }

  async function parse(): Promise<Rest> {
    const early = await shop.headStarts.take(id);
    const job = early?.job ?? (await beginParse(db, id, true));
    if (!job?.begun) return planWithoutParse(shop, job);
    return parseAndSave(shop, job, (parsed) => save(job, parsed), early?.examination);
  }

  const rest = await parse().finally(() => shop.onParsed(id));
  if (typeof rest !== "function") return rest;
  const result = await rest();
  return result && { status: result.status, deliveries: [result.delivery] };
}

/** Commits the parse together with the beginning of attempt 1. Null, with nothing saved, unless the way is clear. */
async function saveAndBegin(shop: Workshop, job: ParseJob, parsed: Parsed, random: number): Promise<Rest> {
  const { opening } = job;
  if (!opening || parsed.quarantine) return null;
  const { endpoint } = opening;
  const attempt: Attempt = {
    delivery: { id: opening.delivery_id, attempt_count: 1, replay_id: null },
    endpoint,
    message: { ...job, status: "delivering", content: parsed.content },
    backoffMs: backoffAfter(0, endpoint.retry_schedule ?? shop.schedule, random),
    borrowedMs: null,
  };
  // Built while the database works. Its failure counts only if the attempt is made.
  const request = nextTurn().then(() => requestFor(shop, attempt));
  request.catch(() => {});
  const isBegun = await finishParseAndBeginAttempt(shop.store.db, job, opening, parsed);
  return isBegun ? () => carryOut(shop, attempt, request) : null;
}
