// The commit that ends a parse.
import type { Content } from "../domain/content.ts";
import type { MessageId } from "../domain/ids.ts";
import { type QuarantineRule, shouldQuarantine } from "../domain/quarantine.ts";
import type { MessageStatus } from "../domain/states.ts";
import { termsOf } from "../domain/terms.ts";
import { DEFAULT_CONCURRENCY } from "../domain/turns.ts";
import { beginningSql, leaseMs } from "./attempts.ts";
import type { Db } from "./db.ts";
import { type OpenDelivery, openDeliveries } from "./deliveries.ts";
import { refreshStatuses } from "./messages.ts";
import { ONE_UNTRIED, type Opening, type ParseJob } from "./parse-jobs.ts";

/** What was read, in the forms in which it is stored. */
export interface Parsed {
  content: Content;
  json: string;
  terms: string[];
  quarantine: boolean;
}

export const toParsed = (job: QuarantineRule & Pick<ParseJob, "verdicts">, content: Content): Parsed => ({
  content,
  json: JSON.stringify(content),
  terms: termsOf(content),
  quarantine: job.verdicts?.held === true || shouldQuarantine(job, content),
});

/** `changes` and `condition` are further SQL for the update of the message, on which all the rest depends. */
const savingSql = (changes: string, condition = "true"): string => `
  parsed AS (
    UPDATE messages SET needs_parse = false, parse_tries = 0, ${changes}
    WHERE id = $1 AND ${condition} RETURNING id, tenant_id, address_id, received_at, quarantined
  ), readable AS (
    INSERT INTO events (message_id, tenant_id) SELECT id, tenant_id FROM parsed WHERE NOT quarantined
    ON CONFLICT DO NOTHING
  ), searchable AS (
    INSERT INTO search_terms (message_id, received_at, terms)
    SELECT id, received_at, array_to_tsvector($3::text[] || ARRAY['#' || tenant_id, '#' || address_id]) FROM parsed
    ON CONFLICT (message_id) DO UPDATE SET terms = excluded.terms
  ), kept AS (
    INSERT INTO contents (message_id, content) SELECT id, $2 FROM parsed
    ON CONFLICT (message_id) DO UPDATE SET content = excluded.content
  )`;

export interface Standing {
  status: MessageStatus;
  owed: OpenDelivery[];
}

/** Only a first parse quarantines: a message that has been readable stays so. Null if the message is gone. */
export function finishParse(db: Db, id: MessageId, { json, terms, quarantine }: Parsed): Promise<Standing | null> {
  const holding = "quarantined = quarantined OR ($4 AND NOT EXISTS (SELECT FROM contents WHERE message_id = $1))";
  return db.transaction(async (tx) => {
    const [, [status], owed] = await Promise.all([
      tx.query(`WITH ${savingSql(holding)} SELECT`, [id, json, terms, quarantine]),
      refreshStatuses(tx, [id]),
      openDeliveries(tx, id),
      tx.commit(),
    ]);
    return status ? { status, owed } : null;
  });
}

// The deliveries are looked at again: a job that waited for its message's lock saw them as they were before.
const AS_FOUND_AND_FREE = `xmin::text = $4 AND (SELECT xmin::text FROM endpoints WHERE id = $5) = $6
  AND (SELECT ${ONE_UNTRIED} FROM deliveries d WHERE message_id = $1)
  AND (SELECT count(*) FROM deliveries WHERE endpoint_id = $5 AND lease_until > statement_timestamp()) < $7
  AND (SELECT true FROM deliveries WHERE endpoint_id = $5 AND waiting_since IS NOT NULL
       ORDER BY urgent DESC, waiting_since LIMIT 1) IS NULL`;

/**
 * Does what `finishParse` and `beginAttempt` would, in one round trip and one commit. It decides nothing: unless the
 * message and its endpoint are as the job found them, with a slot free and nobody in line, it writes nothing and
 * answers false.
 */
export function finishParseAndBeginAttempt(db: Db, job: ParseJob, opening: Opening, parsed: Parsed): Promise<boolean> {
  const { endpoint } = opening;
  const slots = endpoint.max_concurrency ?? DEFAULT_CONCURRENCY;
  const expected = [job.version, endpoint.id, opening.version, slots];
  return db.transaction(async (tx) => {
    const [, begun] = await Promise.all([
      // A statement of its own, so that the next one counts the leases of those who had the lock before.
      tx.query("SELECT FROM endpoints WHERE id = $1 FOR NO KEY UPDATE", [endpoint.id]),
      tx.query(
        `WITH ${savingSql("status = 'delivering', status_at = now()", AS_FOUND_AND_FREE)},
         ${beginningSql("message_id = (SELECT id FROM parsed)", "statement_timestamp()", "$8")}
         SELECT FROM begun`,
        [job.id, parsed.json, parsed.terms, ...expected, leaseMs(endpoint)],
      ),
      tx.commit(),
    ]);
    return begun.length > 0;
  });
}
