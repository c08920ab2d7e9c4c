// The two commits around one HTTP request. Locks are taken in the order endpoint, message, delivery.
import { afterAttempt, type Stakes } from "../domain/backoff.ts";
import { afterOutcome, isBreakerOpen } from "../domain/health.ts";
import type { AlertId, DeliveryId, EndpointId } from "../domain/ids.ts";
import { type Answer, describeOutcome } from "../domain/outcome.ts";
import type { AttemptOrder, AttemptResult } from "../domain/runs.ts";
import { isOpen, type MessageStatus } from "../domain/states.ts";
import { obstacleFor } from "../domain/turns.ts";
import { SECOND } from "../domain/units.ts";
import { alertsFor, raiseAlerts } from "./alerts.ts";
import { type Db, only, type Sql } from "./db.ts";
import { type DeliveryRow, liveLease, stateOf } from "./deliveries.ts";
import { type EndpointRow, type EndpointSettings, saveHealth } from "./endpoints.ts";
import { lineUpBacklog, measureLoad } from "./line.ts";
import { findMessage, type MessageRow, refreshStatus } from "./messages.ts";

/** For building the request and recording its answer. */
const LEASE_MARGIN_MS = 10 * SECOND;

export const leaseMs = (endpoint: EndpointSettings): number => endpoint.timeout_ms + LEASE_MARGIN_MS;

/** Leases the delivery that `which` picks and records its next attempt, as `begun`. All arguments are SQL. */
export const beginningSql = (which: string, now: string, ms: string): string => `
  begun AS (
    UPDATE deliveries SET attempt_count = attempt_count + 1, urgent = false, waiting_since = NULL,
      lease = 'sending', lease_until = ${now} + ${ms} * interval '1 ms'
    WHERE ${which} RETURNING *
  ), recorded AS (
    INSERT INTO attempts (delivery_id, number, endpoint_id, replay_id, started_at)
    SELECT id, attempt_count, endpoint_id, replay_id, ${now} FROM begun
  )`;

export interface Attempt extends Stakes {
  /** As they stood when it began. */
  delivery: Pick<DeliveryRow, "id" | "attempt_count" | "replay_id">;
  endpoint: EndpointSettings;
  message: MessageRow;
}

export interface Recorded {
  /** Null if the run must read the message again. */
  result: AttemptResult | null;
  /** The endpoint whose gate has something new to look at. */
  gate?: EndpointId;
  alerts?: AlertId[];
}

type Locked = DeliveryRow & { message_status: MessageStatus; needs_parse: boolean; now: Date };

async function lock(tx: Sql, id: DeliveryId): Promise<{ endpoint: EndpointRow; delivery: Locked } | null> {
  const endpoints = tx.query<EndpointRow>(
    "SELECT * FROM endpoints WHERE id = (SELECT endpoint_id FROM deliveries WHERE id = $1) FOR NO KEY UPDATE",
    [id],
  );
  const deliveries = tx.query<Locked>(
    `SELECT d.*, m.status AS message_status, m.needs_parse, clock_timestamp() AS now
     FROM messages m JOIN deliveries d ON d.message_id = m.id WHERE d.id = $1 FOR NO KEY UPDATE OF m, d`,
    [id],
  );
  const [[endpoint], [delivery]] = await Promise.all([endpoints, deliveries]);
  return endpoint && delivery ? { endpoint, delivery } : null;
}

async function update(tx: Sql, id: DeliveryId, changes: string, values: unknown[] = []): Promise<DeliveryRow> {
  return only(
    await tx.query<DeliveryRow>(`UPDATE deliveries SET ${changes} WHERE id = $1 RETURNING *`, [id, ...values]),
  );
}

/** False for an order that was already carried out, or that was decided on a record which has changed since. */
function isCurrent(order: AttemptOrder, delivery: Locked, schedule: number[]): boolean {
  const lease = liveLease(delivery, delivery.now);
  return (
    isOpen(delivery.status) &&
    lease !== "sending" &&
    (order.due || lease !== null || delivery.waiting_since !== null) &&
    order.number === delivery.attempt_count + 1 &&
    order.basis.failures === delivery.failures &&
    order.basis.scheduledMs === (schedule[delivery.failures] ?? null)
  );
}

/** Rereads the delivery and takes a turn at its endpoint. Without a turn it joins the line, and uses up no attempt. */
export function beginAttempt(db: Db, order: AttemptOrder, schedule: number[]): Promise<Attempt | Recorded> {
  return db.transaction(async (tx) => {
    const locked = await lock(tx, order.id);
    if (!locked || locked.delivery.needs_parse || locked.delivery.message_status === "quarantined") {
      return { result: null };
    }
    const { endpoint, delivery } = locked;
    const resultOf = (row: DeliveryRow, status = delivery.message_status) => ({
      status,
      delivery: stateOf(row, endpoint, schedule, delivery.now),
    });
    if (!isCurrent(order, delivery, endpoint.retry_schedule ?? schedule)) return { result: resultOf(delivery) };

    // The mail arrived while its endpoint was being deleted.
    if (endpoint.deleted_at) {
      const cancelled = await update(tx, order.id, "status = 'cancelled', waiting_since = NULL");
      return { result: resultOf(cancelled, await refreshStatus(tx, delivery.message_id)) };
    }

    const { now, ...load } = await measureLoad(tx, endpoint, order.id);
    const lease = liveLease(delivery, now);
    const grant = lease === "sending" ? null : lease;
    const obstacle = obstacleFor({ grant, urgent: delivery.urgent }, endpoint, load, now);
    if (obstacle) {
      const waiting = await update(
        tx,
        order.id,
        "waiting_since = coalesce(waiting_since, now()), wait_reason = $2, lease = NULL, lease_until = NULL",
        [obstacle],
      );
      // The gate already knows of a line that others stand in.
      const isNews = endpoint.status === "active" && (load.waiting === 0 || grant !== null);
      return { result: resultOf(waiting), gate: isNews ? endpoint.id : undefined };
    }

    const beginning = tx.query<DeliveryRow>(
      `WITH ${beginningSql("id = $1", "$2::timestamptz", "$3")} SELECT * FROM begun`,
      [order.id, now, leaseMs(endpoint)],
    );
    const [begun, , message] = await Promise.all([beginning, tx.commit(), findMessage(tx, delivery.message_id)]);
    if (!message) return { result: null };
    const backoffLeftMs = +(delivery.next_attempt_at ?? 0) - +now;
    const borrowedMs = (grant || delivery.waiting_since) && backoffLeftMs > 0 ? backoffLeftMs : null;
    return { delivery: only(begun), endpoint, message, backoffMs: order.backoffMs, borrowedMs };
  });
}

export interface Ending {
  answer: Answer;
  durationMs: number;
  schedule: number[];
  /** Whether the operator wants alerts. */
  alerting: boolean;
}

/** Records the answer, and what follows from it for the delivery, its message and its endpoint. */
export function endAttempt(db: Db, attempt: Attempt, { answer, durationMs, schedule, alerting }: Ending) {
  const { outcome } = answer;
  const { id, attempt_count: number } = attempt.delivery;
  return db.transaction(async (tx): Promise<Recorded> => {
    const locking = lock(tx, id);
    const answering = tx.query<{ waiting: boolean }>(
      `UPDATE attempts SET duration_ms = $3, status_code = $4, error = $5, response_excerpt = $6
       WHERE delivery_id = $1 AND number = $2
       RETURNING (SELECT true FROM deliveries d WHERE d.endpoint_id = attempts.endpoint_id AND waiting_since IS NOT NULL
                  ORDER BY urgent DESC, waiting_since LIMIT 1) AS waiting`,
      [id, number, durationMs, "status" in outcome ? outcome.status : null, answer.error, answer.excerpt],
    );
    const [locked, [line]] = await Promise.all([locking, answering]);
    if (!locked) return { result: null };
    const { endpoint, delivery } = locked;
    const { now } = delivery;

    // A redelivery asked for during the request is still owed. A cancel stands, unless the mail did arrive.
    const isLatest = delivery.attempt_count === number;
    const decides =
      isLatest &&
      delivery.replay_id === attempt.delivery.replay_id &&
      (isOpen(delivery.status) || outcome.kind === "accepted");
    let row: DeliveryRow = delivery;
    if (decides) {
      const next = afterAttempt({ failures: delivery.failures, throttledMs: delivery.throttled_ms }, outcome, attempt);
      row = await update(
        tx,
        id,
        `status = $2, failures = $3, throttled_ms = $4, next_attempt_at = $5, wait_reason = $6,
         rushes = CASE WHEN failures = $3 THEN rushes ELSE 0 END, waiting_since = NULL, lease = NULL, lease_until = NULL`,
        [
          next.status,
          next.failures,
          next.throttledMs,
          next.waitMs === null ? null : new Date(+now + next.waitMs),
          describeOutcome(outcome),
        ],
      );
    } else if (isLatest) {
      row = await update(tx, id, "lease = NULL, lease_until = NULL");
    }

    // What the old URL or the old secret met with says nothing about the new one.
    const health =
      endpoint.credentials === attempt.endpoint.credentials ? afterOutcome(endpoint, outcome, now) : endpoint;
    if (JSON.stringify(health) !== JSON.stringify(endpoint)) await saveHealth(tx, endpoint.id, health);
    if (isBreakerOpen(endpoint) && !isBreakerOpen(health)) await lineUpBacklog(tx, endpoint.id, "answered");

    const failed = decides && row.status === "failed" ? row : null;
    const gateHasWork = line?.waiting || isBreakerOpen(endpoint) || isBreakerOpen(health);
    const alerts = alerting ? await raiseAlerts(tx, alertsFor(endpoint, health, failed, answer)) : [];
    const [status] = await Promise.all([refreshStatus(tx, row.message_id), tx.commit()]);
    return {
      result: { status, delivery: stateOf(row, endpoint, schedule, now) },
      gate: gateHasWork && health.status === "active" ? endpoint.id : undefined,
      alerts,
    };
  });
}
