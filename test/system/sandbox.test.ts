// Workflows share a thread with SMTP, so nothing that an operator does to a run may end the process.
import { expect, test } from "vitest";
import { receiverFor, startMailrun, temporalClient } from "../support/mailrun.ts";
import { hang } from "../support/receiver.ts";

/** The run of a message with two deliveries: one waits on a timer, and the other on its request. */
async function busyRun(mailrun) {
  const receivers = [await receiverFor(() => 500), await receiverFor(hang)];
  const inboxes = await Promise.all(receivers.map((receiver) => mailrun.inbox(receiver, { retry_schedule: ["1h"] })));
  const endpoint_ids = inboxes.map(({ endpoint }) => endpoint.id);
  const id = await mailrun.send((await mailrun.api("POST", "/v1/addresses", { endpoint_ids })).address);
  await expect.poll(() => receivers.map(({ requests }) => requests.length)).toEqual([1, 1]);
  const run = (await temporalClient()).workflow.getHandle(id);
  await expect.poll(async () => (await run.query("status")).deliveries.some(({ wait }) => wait)).toBe(true);
  return run;
}

test("runs can be queried, signalled wrongly, cancelled and terminated in Temporal while mail flows", async () => {
  const mailrun = await startMailrun();
  const [cancelled, terminated] = [await busyRun(mailrun), await busyRun(mailrun)];
  await expect(cancelled.query("__stack_trace")).rejects.toThrow(/not enabled/);
  await cancelled.signal("unknown", { any: "thing" });
  await cancelled.cancel();
  await terminated.terminate();
  await expect(cancelled.result()).rejects.toThrow(/cancelled/);

  const { address } = await mailrun.inbox(await receiverFor());
  expect((await mailrun.settled(await mailrun.send(address))).status).toBe("delivered");
});

test("TEMPORAL_DEBUG shows where in the source a run waits", async () => {
  const run = await busyRun(await startMailrun({ TEMPORAL_DEBUG: "true" }));
  expect(await run.query("__stack_trace")).toMatch(/waitForAttempt \(.*src\/workflows\/message\.ts:\d+/);
});
