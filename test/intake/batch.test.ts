import { setImmediate as turn } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { batched } from "../../src/intake/batch.ts";

/** Work that ends only when the test says so, on a clock that moves only when the test does. */
function heldWork() {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const batches = [];
  const call = batched((items) => {
    const { promise, resolve, reject } = Promise.withResolvers();
    batches.push({ items, end: () => resolve(items.map((item) => item * 10)), fail: reject });
    return promise;
  });
  return { call, batches, begun: () => turn().then(() => batches.map(({ items }) => items)) };
}

test("calls that come while a batch is under way share the next, and each gets its own result", async () => {
  const { call, batches, begun } = heldWork();
  const results = [call(1), call(2)];
  expect(await begun()).toEqual([[1, 2]]);
  results.push(call(3), call(4));
  expect(await begun()).toHaveLength(1);
  batches[0].end();
  expect((await begun())[1]).toEqual([3, 4]);
  batches[1].end();
  expect(await Promise.all(results)).toEqual([10, 20, 30, 40]);
});

test("a batch that is stuck is passed, by one other at a time", async () => {
  const { call, batches, begun } = heldWork();
  for (const item of [1, 2, 3]) {
    call(item);
    await begun();
    vi.advanceTimersByTime(1000);
  }
  expect(await begun()).toEqual([[1], [2]]);
  batches[1].end();
  expect(await begun()).toEqual([[1], [2], [3]]);
});

test("a batch that fails takes only its own calls with it", async () => {
  const { call, batches, begun } = heldWork();
  const first = call(1);
  await begun();
  const second = call(2);
  batches[0].fail(new Error("down"));
  await expect(first).rejects.toThrow("down");
  batches[1].end();
  expect(await second).toBe(20);
});
