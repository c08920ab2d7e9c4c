import { type Logger, Worker } from "@temporalio/worker";
import type { CompiledWorkerOptions } from "@temporalio/worker/lib/worker-options";
import { ReusableVMWorkflowCreator } from "@temporalio/worker/lib/workflow/reusable-vm";
import { globalHandlers } from "@temporalio/worker/lib/workflow/vm-shared";

type Bundle = Parameters<typeof ReusableVMWorkflowCreator.create>[0];

/** The SDK passes this to `vm` as the timeout, where undefined means none. */
const NO_WATCHDOG = undefined as unknown as number;

/**
 * Runs workflows in the SDK's own sandbox, without three aids that cost a short run more than its code does: a thread
 * apart, a watchdog thread for each call, and a stack trace for each promise. So workflow code that never awaits would
 * stop the whole process. Ours sees only ids and outcomes, and each of its loops awaits an activity or a timer.
 * This rests on the SDK's pinned version.
 */
export class LeanWorker extends Worker {
  protected static override async createWorkflowCreator(
    bundle: Bundle,
    options: CompiledWorkerOptions,
    logger: Logger,
  ) {
    // Set by TEMPORAL_DEBUG, for one who wants the stack traces.
    if (options.debugMode) return Worker.createWorkflowCreator(bundle, options, logger);
    // It installs a hook on every promise of this thread, so it is told that it has done so already.
    globalHandlers.installed = true;
    return ReusableVMWorkflowCreator.create(bundle, NO_WATCHDOG, new Set(options.activities.keys()));
  }
}
