import { setTimeout as delay } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import type { Worker } from "@temporalio/worker";
import type { Activities } from "../activities/index.ts";
import { MAX_LOCAL_ATTEMPTS } from "../activities/usual.ts";
import type { Log } from "../domain/log.ts";
import { SECOND } from "../domain/units.ts";
import type { Link } from "../engine/link.ts";
import { LeanWorker } from "./sandbox.ts";

// The same path from src/worker and from dist/worker.
export const WORKFLOW_BUNDLE = fileURLToPath(new URL("../../dist/workflow-bundle.js", import.meta.url));

const WORKFLOW_TASK_SLOTS = MAX_LOCAL_ATTEMPTS + 32;
/** Lets an attempt with the default timeout end and be recorded. */
const DRAIN_MS = 20 * SECOND;

export interface RunningWorker {
  isUp(): boolean;
  close(): Promise<void>;
}

/** Starts when Temporal answers, and again whenever the SDK gives up, as it does if the namespace is missing. */
export function startWorker(link: Link, taskQueue: string, activities: Activities, log: Log): RunningWorker {
  let worker: Worker | null = null;
  const stop = Promise.withResolvers<null>();
  let closed = false;

  async function keepRunning(): Promise<void> {
    const connected = await Promise.race([link.connected, stop.promise]);
    while (connected && !closed) {
      try {
        worker = await LeanWorker.create({
          connection: connected.connection,
          namespace: link.namespace,
          taskQueue,
          activities,
          workflowBundle: { codePath: WORKFLOW_BUNDLE },
          // A run that waits for hours is cheaper to replay than to keep.
          maxCachedWorkflows: 400,
          maxConcurrentWorkflowTaskExecutions: WORKFLOW_TASK_SLOTS,
          maxConcurrentLocalActivityExecutions: WORKFLOW_TASK_SLOTS,
          // Most of these only wait for an endpoint, and each endpoint has a cap of its own.
          maxConcurrentActivityTaskExecutions: 1000,
          shutdownForceTime: DRAIN_MS,
        });
        await worker.runUntil(stop.promise);
      } catch (err) {
        if (closed) return log.warn("the worker stopped with work in progress, which the next start takes up");
        log.error({ err }, "the worker stopped; starting it again");
        await Promise.race([delay(2 * SECOND), stop.promise]);
      }
    }
  }

  const finished = keepRunning();
  return {
    isUp: () => worker?.getState() === "RUNNING",
    close() {
      closed = true;
      stop.resolve(null);
      return finished;
    },
  };
}
