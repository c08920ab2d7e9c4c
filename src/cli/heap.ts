import { setFlagsFromString } from "node:v8";

/**
 * After a quiet spell V8 lets a heap grow by only a few MiB between full collections, which then take a quarter of the
 * processor during the next burst. This lets it triple. An operator's own value stands.
 */
export function loosenHeaps(): void {
  const isSet = process.execArgv.some((flag) => /^--heap[-_]growing[-_]percent/.test(flag));
  if (!isSet) setFlagsFromString("--heap-growing-percent=200");
}
