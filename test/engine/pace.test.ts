import { expect, test } from "vitest";
import { createPace } from "../../src/engine/pace.ts";

/** How many runs start in each second, if one is ready every millisecond. */
function startsBySecond(seconds, isCrowded) {
  const pace = createPace();
  const counts = Array(seconds).fill(0);
  for (let now = 0; now < seconds * 1000; now++) {
    if (now % 10 === 0 && isCrowded(now / 1000)) pace.noteCrowd(now);
    if (pace.ask(now) === 0) counts[Math.floor(now / 1000)]++;
  }
  return counts;
}

test("runs go on starting during a flood, ten a second, and without a limit before and after it", () => {
  const [before, first, second, , after] = startsBySecond(5, (at) => at >= 1 && at < 3);
  expect([before, first, second, after]).toEqual([1000, 10, 10, 1000]);
});

test("a flood that lasts holds them back for ten seconds only, even if it has gaps", () => {
  expect(startsBySecond(30, () => true)).toEqual([...Array(10).fill(10), ...Array(20).fill(1000)]);
  expect(startsBySecond(30, (at) => at % 3 < 2).slice(10)).toEqual(Array(20).fill(1000));
});

test("after ten calm seconds, the next flood comes first again", () => {
  expect(startsBySecond(25, (at) => at < 12 || at >= 23).at(-1)).toBe(10);
});

test("a run that is told to wait may start when that time is over", () => {
  const pace = createPace();
  pace.noteCrowd(0);
  expect([pace.ask(0), pace.ask(15)]).toEqual([0, 85]);
  pace.noteCrowd(90);
  expect([pace.ask(99), pace.ask(100)]).toEqual([1, 0]);
});
