import type { Links } from "../domain/content.ts";
import type { MessageId, TenantId } from "../domain/ids.ts";
import type { Log } from "../domain/log.ts";
import type { Engine } from "../engine/engine.ts";
import type { Metrics } from "../metrics/metrics.ts";
import type { Store } from "../store/store.ts";
import type { WebhookClient } from "../webhook/client.ts";
import type { Examiner } from "./examine.ts";
import type { HeadStarts } from "./head-start.ts";

/** The worker holds these, not the Schedule, so that no pass acts on settings that have since been changed. */
export interface Retention {
  handledMs: number;
  /** Null: kept. */
  unhandledMs: number | null;
  /** No intake that began longer ago than this can still commit. */
  orphanMs: number;
}

/** What activities work with. */
export interface Workshop {
  store: Store;
  /** The same store, for the statements that every mail runs. */
  mailStore: Store;
  engine: Engine;
  links: Links;
  log: Log;
  metrics: Metrics;
  /** The retry schedule of endpoints that have none of their own. */
  schedule: number[];
  retention: Retention;
  examine: Examiner;
  headStarts: HeadStarts;
  clientFor(tenant: TenantId): WebhookClient;
  alerts: { url: string; secret: string } | null;
  onParsed(id: MessageId): void;
}
