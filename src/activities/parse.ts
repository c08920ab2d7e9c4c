import { Context } from "@temporalio/activity";
import { type Content, emptyContent } from "../domain/content.ts";
import type { MessageId } from "../domain/ids.ts";
import type { Plan } from "../domain/runs.ts";
import { SECOND } from "../domain/units.ts";
import { isDataError } from "../store/db.ts";
import { openDeliveries, stateOf } from "../store/deliveries.ts";
import { removeBlobsIfErased } from "../store/erase.ts";
import { abandonParse, beginParse, type ParseJob } from "../store/parse-jobs.ts";
import { finishParse, type Parsed, type Standing, toParsed } from "../store/parses.ts";
import type { Workshop } from "./context.ts";
import type { Examination } from "./examine.ts";

const MAX_CRASHES = 3;

/** Parses the mail unless that is done, and says what the message is owed. Null: gone, or too much for a local try. */
export async function parseMessage(shop: Workshop, id: MessageId): Promise<Plan | null> {
  const { db } = shop.store;
  const activity = Context.current();
  const { isLocal } = activity.info;
  const beat = isLocal ? undefined : setInterval(() => activity.heartbeat(), 5 * SECOND);
  try {
    const job = await beginParse(db, id, isLocal);
    if (!job?.begun) return await planWithoutParse(shop, job);
    const standing = await parseAndSave(shop, job, (parsed) => finishParse(db, id, parsed));
    return standing && planOf(shop, standing);
  } finally {
    clearInterval(beat);
    shop.onParsed(id);
  }
}

export function planOf({ schedule }: Workshop, { status, owed }: Standing): Plan {
  return {
    status,
    deliveries: status === "quarantined" ? [] : owed.map((row) => stateOf(row, row, schedule, row.now)),
  };
}

export async function planWithoutParse(shop: Workshop, job: ParseJob | null): Promise<Plan | null> {
  if (!job || job.needs_parse) return null;
  return planOf(shop, { status: job.status, owed: await openDeliveries(shop.store.db, job.id) });
}

/** `save` commits what was read, and answers null if the message is gone. */
export async function parseAndSave<Saved>(
  shop: Workshop,
  job: ParseJob,
  save: (parsed: Parsed) => Promise<Saved | null>,
  underWay?: Examination,
): Promise<Saved | null> {
  const unread = (code: string, message: string, known: Partial<Content> = {}) =>
    toParsed(job, { ...emptyContent(job.sha256, [{ code, message }]), ...known });
  const stopTimer = shop.metrics.parseTime.startTimer();
  try {
    let parsed =
      job.parse_tries > MAX_CRASHES
        ? unread("parser_crashed", `Mailrun stopped ${MAX_CRASHES} times while parsing this mail. Read it from raw.`)
        : await keepFiles(shop, job, underWay ?? shop.examine(job));
    const saved = await save(parsed).catch((error) => {
      if (!isDataError(error)) throw error;
      const { auth, spam } = parsed.content;
      const cause = "The database refused what was read from this mail. Read it from raw.";
      parsed = unread("parse_failed", cause, { auth, spam });
      return save(parsed);
    });
    if (!saved) await removeBlobsIfErased(shop.store, job.mail_id, shop.log);
    stopTimer();
    count(shop, parsed.content);
    shop.log.debug({ message_id: job.id, warnings: parsed.content.warnings.map(({ code }) => code) }, "parsed");
    return saved;
  } catch (error) {
    await abandonParse(shop.store.db, job.id).catch(() => {});
    await removeBlobsIfErased(shop.store, job.mail_id, shop.log).catch(() => {});
    throw error;
  }
}

/** Sees the examination through, and stores the attachments. */
async function keepFiles({ store: { blobs } }: Workshop, job: ParseJob, begun: Examination): Promise<Parsed> {
  await using examination = begun;
  const { parsed, files } = await examination.result;
  const byHash = new Map(parsed.content.attachments.map((file, index) => [file.sha256, files[index]]));
  for (const [sha256, file] of byHash) if (file) await blobs.put(job.mail_id, sha256, file);
  return parsed;
}

function count({ metrics }: Workshop, { warnings, attachments, auth }: Content): void {
  for (const { code } of warnings) metrics.warnings.inc({ code });
  for (const { size } of attachments) metrics.attachmentSize.observe(size);
  for (const check of ["spf", "dmarc", "arc"] as const) metrics.authResults.inc({ check, result: auth[check].result });
  for (const { result } of auth.dkim.length > 0 ? auth.dkim : [{ result: "none" }]) {
    metrics.authResults.inc({ check: "dkim", result });
  }
}
