// What a parse needs to know before it begins.
import type { DeliveryId, MessageId } from "../domain/ids.ts";
import type { QuarantineRule } from "../domain/quarantine.ts";
import type { Sql } from "./db.ts";
import type { EndpointSettings } from "./endpoints.ts";
import type { MessageRow } from "./messages.ts";

/** A message's only delivery, never tried, at an endpoint that nothing but its slots holds back. */
export interface Opening {
  delivery_id: DeliveryId;
  endpoint: EndpointSettings;
  /** Changes with any change to the endpoint's row. */
  version: string;
}

export interface ParseJob extends Omit<MessageRow, "content">, QuarantineRule {
  needs_parse: boolean;
  /** Whether this call may parse it. */
  begun: boolean;
  /** With this one, if it was counted. */
  parse_tries: number;
  /** Null if the blob store has them. */
  bytes: Buffer | null;
  /** Changes with any change to the message's row. */
  version: string;
  opening: Opening | null;
}

/** An aggregate over a message's deliveries `d`. */
export const ONE_UNTRIED =
  "count(*) = 1 AND bool_and(d.status = 'pending' AND d.attempt_count = 0 AND d.replay_id IS NULL)";

const SOURCES = "mails mail, addresses a WHERE m.id = $1 AND mail.id = m.mail_id AND a.id = m.address_id";

const JOB = `m.*, m.xmin::text AS version, mail.size, mail.sha256, a.quarantine_spam_score, a.quarantine_dmarc_fail, (
  SELECT json_build_object('delivery_id', min(d.id), 'endpoint', json_agg(e) -> 0, 'version', min(e.xmin::text))
  FROM deliveries d JOIN endpoints e ON e.id = d.endpoint_id WHERE d.message_id = m.id
  HAVING m.status = 'received' AND ${ONE_UNTRIED} AND bool_and(e.status = 'active' AND e.deleted_at IS NULL
    AND e.consecutive_failures = 0 AND e.rate_limit IS NULL AND coalesce(e.hold_until <= now(), true))
) AS opening`;

/**
 * Notes that a run has seen the message as it now stands, and counts a try if it is to be parsed. A `light` caller
 * takes only a small mail that no try has died on. Null if the message is gone.
 */
export async function beginParse(db: Sql, id: MessageId, light: boolean): Promise<ParseJob | null> {
  // Unsynced: the count has to outlive this process, not the database, and a lost note only repeats a signal.
  const [job] = await db.query<ParseJob>(
    `WITH job AS (
       SELECT m.needs_parse AND (NOT $2 OR (mail.bytes IS NOT NULL AND m.parse_tries = 0)) AS begun
       FROM messages m JOIN mails mail ON mail.id = m.mail_id
       WHERE m.id = $1 AND set_config('synchronous_commit', 'off', true) IS NOT NULL
     )
     UPDATE messages m SET unseen_change = false, parse_tries = parse_tries + job.begun::integer
     FROM job, ${SOURCES}
     RETURNING ${JOB}, job.begun, CASE WHEN job.begun THEN mail.bytes END AS bytes`,
    [id, light],
  );
  return job ?? null;
}

/** The job of a small mail that nothing has touched since it arrived. It writes nothing, so it needs no undoing. */
export async function peekParse(db: Sql, id: MessageId, bytes: Buffer): Promise<ParseJob | null> {
  const [job] = await db.query<Omit<ParseJob, "begun" | "bytes">>(
    `SELECT ${JOB} FROM messages m, ${SOURCES} AND m.needs_parse AND m.parse_tries = 0 AND NOT m.unseen_change`,
    [id],
  );
  return job ? { ...job, begun: true, bytes } : null;
}

/** Takes back a try that ended through a fault of ours, not the mail's. */
export async function abandonParse(db: Sql, id: MessageId): Promise<void> {
  await db.query("UPDATE messages SET parse_tries = greatest(parse_tries - 1, 0) WHERE id = $1", [id]);
}
