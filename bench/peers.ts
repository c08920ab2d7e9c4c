// Mailrun beside its peers, in one run: node bench/peers.ts [--mails 1500] [--rounds 5] [--only mailrun,reference]
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { startServers } from "../test/support/servers.ts";
import { startBare } from "./peers/bare.ts";
import { startMailpit } from "./peers/mailpit.ts";
import { startMailrun } from "./peers/mailrun.ts";
import { startPostfixPipe } from "./peers/postfix.ts";
import { startReference } from "./peers/reference.ts";
import { ordinaryMail } from "./rig/mail.ts";
import { cpuMs, memoryMib, percentile } from "./rig/meter.ts";

const PEERS = {
  mailrun: startMailrun,
  reference: startReference,
  postfix: startPostfixPipe,
  mailpit: startMailpit,
  bare: startBare,
};
const text = (fallback) => ({ type: "string", default: fallback });
const { values } = parseArgs({
  options: { mails: text("1500"), rounds: text("5"), only: text(Object.keys(PEERS).join()) },
});
const [mails, rounds] = [Number(values.mails), Number(values.rounds)];

await using stack = new AsyncDisposableStack();
const servers = stack.adopt(await startServers(), (servers) => servers.stop());

const peers = new Map();
for (const key of values.only.split(",")) {
  const peer = await PEERS[key](stack, servers);
  if (peer.skipped) console.log(`${peer.name} is left out: ${peer.skipped}.`);
  else peers.set(key, { ...peer, bursts: [], times: [] });
}

/** Temporal goes on working for a moment after the last delivery. That is counted, and kept out of the next turn. */
async function settle(pids) {
  const total = () => Object.values(pids).reduce((sum, pid) => sum + cpuMs(pid), 0);
  for (let tries = 0, before = -Infinity; tries < 60 && total() - before > 60; tries++) {
    before = total();
    await delay(500);
  }
}

async function measureBurst({ pids, burst }) {
  const before = Object.entries(pids).map(([part, pid]) => [part, pid, cpuMs(pid)]);
  const { acceptMs, meanwhile, deliverMs } = await burst(mails);
  await settle(pids);
  const cpu = Object.fromEntries(before.map(([part, pid, ms]) => [part, (cpuMs(pid) - ms) / mails]));
  const memory = Object.fromEntries(before.map(([part, pid]) => [part, memoryMib(pid)]));
  const [accepted, during] = [mails, meanwhile].map((count) => (count * 1000) / acceptMs);
  return { accepted, during, delivered: (mails * 1000) / deliverMs, cpu, memory };
}

// Node compiles what runs often, so the first burst is not counted.
for (const peer of peers.values()) await peer.burst(mails).then(() => settle(peer.pids));
// The peers take turns, so that a slow spell of the machine falls on all of them.
for (let round = 1; round <= rounds; round++) {
  for (const peer of peers.values()) {
    peer.times.push(...(await peer.latencies(100)));
    peer.bursts.push(await measureBurst(peer));
    const { accepted, delivered } = peer.bursts.at(-1);
    console.error(
      `round ${round}, ${peer.name}: ${accepted ? `${accepted.toFixed(0)} accepted and ` : ""}${delivered.toFixed(0)} delivered a second`,
    );
  }
}

const median = (peer, pick) => percentile(peer.bursts.map(pick), 0.5);
const shown = (number, digits = 0) => (Number.isNaN(number) ? "" : number.toFixed(digits));
const byPart = (peer, field, digits) =>
  Object.keys(peer.pids)
    .map(
      (part) =>
        `${part === "own" ? "" : `${part} `}${shown(
          median(peer, (burst) => burst[field][part]),
          digits,
        )}`,
    )
    .join(" + ");
const FIGURES = {
  accepted: (peer) => median(peer, (burst) => burst.accepted),
  delivered: (peer) => median(peer, (burst) => burst.delivered),
  p50: (peer) => percentile(peer.times, 0.5),
};

console.log(
  `\nMedians of ${rounds} bursts of ${mails} mails of ${ordinaryMail().length} bytes; ${rounds * 100} single mails.\n`,
);
const COLUMNS = ["", "accepted /s", "delivered meanwhile", "delivered /s", "p50 ms", "p99 ms", "CPU ms a mail", "MiB"];
console.log(`| ${COLUMNS.join(" | ")} |\n|${"---|".repeat(COLUMNS.length)}`);
for (const peer of peers.values()) {
  const { accepted, delivered, p50 } = FIGURES;
  const cells = [
    shown(accepted(peer)),
    shown(median(peer, (burst) => burst.during)),
    shown(delivered(peer)),
    shown(p50(peer), 1),
    shown(percentile(peer.times, 0.99), 1),
  ];
  console.log(`| ${[peer.name, ...cells, byPart(peer, "cpu", 1), byPart(peer, "memory", 0)].join(" | ")} |`);
}

console.log();
for (const [figure, other, target, holds] of [
  ["accepted", "postfix", "at least 2", (ratio) => ratio >= 2],
  ["accepted", "mailpit", "above 1", (ratio) => ratio > 1],
  ["delivered", "reference", "at least 1.1", (ratio) => ratio >= 1.1],
  ["p50", "reference", "at most 1.2", (ratio) => ratio <= 1.2],
]) {
  if (!peers.has("mailrun") || !peers.has(other)) continue;
  const ratio = FIGURES[figure](peers.get("mailrun")) / FIGURES[figure](peers.get(other));
  console.log(`${figure}, Mailrun to ${other}: ${ratio.toFixed(2)} (${target}: ${holds(ratio) ? "met" : "MISSED"})`);
}
