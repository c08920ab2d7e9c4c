const MAX_BATCH = 64;
/** One batch at a time makes them large, and so cheap. A second may pass one that has taken this long. */
const PATIENCE_MS = 25;

/**
 * Calls that arrive together, or while a batch is under way, share the next. A lone call waits for nothing. `work`
 * gives a result for each item, and always begins after the item's call, so no result is older than its question.
 */
export function batched<Item, Result>(
  work: (items: Item[]) => Promise<(Result | Promise<Result>)[]>,
): (item: Item) => Promise<Result> {
  const waiting: ({ item: Item } & PromiseWithResolvers<Result>)[] = [];
  let busy = 0;
  let lastBegan = 0;
  let isScheduled = false;

  async function drain(): Promise<void> {
    isScheduled = false;
    busy++;
    while (waiting.length > 0) {
      const batch = waiting.splice(0, MAX_BATCH);
      lastBegan = performance.now();
      try {
        const results = await work(batch.map(({ item }) => item));
        for (const [index, result] of results.entries()) batch[index]?.resolve(result);
      } catch (error) {
        for (const { reject } of batch) reject(error);
      }
    }
    busy--;
  }

  return (item) => {
    const entry = { item, ...Promise.withResolvers<Result>() };
    waiting.push(entry);
    const hasRoom = busy === 0 || (busy === 1 && performance.now() - lastBegan > PATIENCE_MS);
    if (hasRoom && !isScheduled) {
      isScheduled = true;
      setImmediate(drain);
    }
    return entry.promise;
  };
}
