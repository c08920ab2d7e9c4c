import { join } from "node:path";
import { createExaminer } from "../../activities/examine.ts";
import { createHeadStarts } from "../../activities/head-start.ts";
import { createActivities } from "../../activities/index.ts";
import type { Checks } from "../../api/health.ts";
import { UsageError } from "../../domain/errors.ts";
import { DEFAULT_TENANT } from "../../domain/ids.ts";
import { HOUR } from "../../domain/units.ts";
import { retentionPeriod, scheduleKeeper } from "../../engine/schedule.ts";
import { MAX_INTAKE_MS } from "../../intake/intake.ts";
import { createAuthenticator } from "../../mail/auth.ts";
import { createMailReader } from "../../mail/reader.ts";
import { createSpamScanner } from "../../mail/spam.ts";
import { createWebhookClient } from "../../webhook/client.ts";
import { urlProblem } from "../../webhook/guard.ts";
import { startReconciler } from "../../worker/reconciler.ts";
import { sweepScratch } from "../../worker/scratch.ts";
import { startWorker } from "../../worker/worker.ts";
import type { Core } from "../core.ts";
import type { Settings } from "../settings.ts";

function alertTarget({ MAILRUN_ALERT_URL: url, MAILRUN_ALERT_SECRET: secret }: Settings, core: Core) {
  if (!url || !secret) return null;
  const problem = urlProblem(url, core.policyFor(DEFAULT_TENANT));
  if (problem) throw new UsageError(`MAILRUN_ALERT_URL: ${problem}`);
  return { url, secret };
}

export async function workerRole(settings: Settings, core: Core, stack: AsyncDisposableStack): Promise<Checks> {
  const { store, engine, starter, link, log } = core;
  const reader = createMailReader();
  stack.defer(() => reader.close());
  // Apart, so that no tenant inherits a connection that only the default tenant may make.
  const own = createWebhookClient(core.policyFor(DEFAULT_TENANT));
  const others = createWebhookClient(core.policyFor("ten_other"));
  stack.defer(async () => void (await Promise.all([own.close(), others.close()])));
  const scratchDir = join(settings.MAILRUN_DATA_DIR, "scratch");
  await sweepScratch(scratchDir);
  const examine = createExaminer({
    blobs: store.blobs,
    scratchDir,
    reader,
    authenticate: createAuthenticator({ dnsServers: settings.MAILRUN_DNS_SERVERS }),
    scanSpam: settings.MAILRUN_SPAM_SCANNER ? createSpamScanner(settings.MAILRUN_SPAM_SCANNER) : null,
  });
  const mailStore = core.storeForMail();
  const headStarts = createHeadStarts(mailStore.db, examine);
  core.intake.onLoneMail(headStarts.begin);

  const { MAILRUN_RETENTION: handledMs, MAILRUN_RETENTION_UNHANDLED: unhandledMs = null } = settings;
  const activities = createActivities({
    ...core,
    mailStore,
    schedule: settings.MAILRUN_RETRY_SCHEDULE,
    // The hour is for a commit that is slow, and for clocks that differ.
    retention: { handledMs, unhandledMs, orphanMs: MAX_INTAKE_MS + HOUR },
    examine,
    headStarts,
    clientFor: (tenant) => (tenant === DEFAULT_TENANT ? own : others),
    alerts: alertTarget(settings, core),
    onParsed: starter.progressed,
  });
  const worker = startWorker(link, engine.taskQueue, activities, log);
  stack.defer(() => worker.close());
  const periodMs = retentionPeriod(Math.min(handledMs, unhandledMs ?? handledMs));
  const keepSchedule = scheduleKeeper(link, engine.taskQueue, periodMs, log);
  const reconciler = startReconciler({ db: store.db, engine, starter, log, keepSchedule });
  stack.defer(() => reconciler.close());
  return { temporal: () => link.isUp(), worker: () => worker.isUp() };
}
