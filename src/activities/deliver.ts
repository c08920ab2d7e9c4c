import { type Answer, describeOutcome } from "../domain/outcome.ts";
import type { AttemptOrder, AttemptResult } from "../domain/runs.ts";
import { SECOND } from "../domain/units.ts";
import { type Attempt, beginAttempt, endAttempt, type Recorded } from "../store/attempts.ts";
import { openRaw, toPayload } from "../store/messages.ts";
import { buildRequest, type WebhookRequest } from "../webhook/request.ts";
import type { Workshop } from "./context.ts";
import { targetOf } from "./target.ts";

const UNSENT: Answer = {
  outcome: { kind: "unreachable", cause: "internal" },
  error: "Mailrun could not read the stored mail or build the request. Its log has the cause.",
  excerpt: null,
};

/** Makes one attempt, if the endpoint has room. Null if the run must read the message again. */
export async function deliver(shop: Workshop, order: AttemptOrder): Promise<AttemptResult | null> {
  const begun = await beginAttempt(shop.store.db, order, shop.schedule);
  return "result" in begun ? followUp(shop, begun) : carryOut(shop, begun, requestFor(shop, begun));
}

function followUp({ engine }: Workshop, { result, gate, alerts = [] }: Recorded): AttemptResult | null {
  if (gate) engine.inBackground(engine.checkGate(gate));
  for (const alert of alerts) engine.inBackground(engine.startAlert(alert));
  return result;
}

/** Sends the request of an attempt whose beginning is committed, and records the answer. */
export async function carryOut(
  shop: Workshop,
  attempt: Attempt,
  request: Promise<WebhookRequest>,
): Promise<AttemptResult | null> {
  const { store, metrics } = shop;
  const { delivery, endpoint, message } = attempt;
  const post = async () => shop.clientFor(endpoint.tenant_id).send(await request, { timeoutMs: endpoint.timeout_ms });

  const started = performance.now();
  // Thrown on, a fault that lasts would hold one of the endpoint's slots for good, and show nowhere but in the log.
  const answer = await post().catch((err) => {
    shop.log.error({ err, message_id: message.id }, "could not make the request");
    return UNSENT;
  });
  const durationMs = Math.round(performance.now() - started);
  const ending = { answer, durationMs, schedule: shop.schedule, alerting: shop.alerts !== null };
  const recorded = await endAttempt(store.db, attempt, ending);

  const { outcome } = answer;
  const status = recorded.result?.delivery.status;
  metrics.attempts.inc({ outcome: outcome.kind, code: describeOutcome(outcome) });
  if (status === "failed") metrics.deadLetters.inc();
  if (status === "delivered" && !delivery.replay_id) {
    metrics.deliveryLag.observe((Date.now() - +message.received_at) / SECOND);
  }
  const facts = { message_id: message.id, endpoint_id: endpoint.id, attempt: delivery.attempt_count };
  shop.log.info({ ...facts, answer: describeOutcome(outcome), duration_ms: durationMs }, status ?? "attempted");
  return followUp(shop, recorded);
}

export async function requestFor(shop: Workshop, { delivery, endpoint, message }: Attempt): Promise<WebhookRequest> {
  const { store } = shop;
  return buildRequest(targetOf(store.vault, endpoint), {
    message: toPayload(message, shop.links),
    deliveryId: delivery.id,
    attempt: delivery.attempt_count,
    replayId: delivery.replay_id,
    openRaw: () => openRaw(store, message.mail_id),
    openAttachment: (file) => store.blobs.open(message.mail_id, file.sha256),
  });
}
