// The usual mail's parse and the beginning of its first attempt share a commit, on facts that were read earlier.
import { beforeAll, describe, expect, test } from "vitest";
import { orderAttempt } from "../../src/domain/backoff.ts";
import { emptyContent } from "../../src/domain/content.ts";
import { beginAttempt } from "../../src/store/attempts.ts";
import { openDb } from "../../src/store/db.ts";
import { stateOf } from "../../src/store/deliveries.ts";
import { beginParse, peekParse } from "../../src/store/parse-jobs.ts";
import { finishParse, finishParseAndBeginAttempt, toParsed } from "../../src/store/parses.ts";
import { redeliver, stop } from "../../src/store/replays.ts";
import { receiverFor, startMailrun } from "../support/mailrun.ts";
import { startReceiver } from "../support/receiver.ts";
import { quietLog } from "../support/servers.ts";
import { startSpamd } from "../support/slow-spamd.ts";

describe("in the store", () => {
  let mailrun, db, receiver;
  beforeAll(async () => {
    // Without a worker, its mail stays unparsed for these tests to handle.
    mailrun = await startMailrun({ MAILRUN_ROLES: "smtp,api" });
    db = openDb(mailrun.env.DATABASE_URL, quietLog, { prepared: true });
    receiver = await startReceiver();
    return () => Promise.all([db.close(), receiver.close()]);
  });

  const peek = (id) => peekParse(db, id, Buffer.alloc(0));
  const parsedOf = (job) => toParsed(job, { ...emptyContent("0"), subject: "Two words" });
  const shortWay = (job) => finishParseAndBeginAttempt(db, job, job.opening, parsedOf(job));
  async function longWay(job) {
    const [row] = (await finishParse(db, job.id, parsedOf(job))).owed;
    return beginAttempt(db, orderAttempt(stateOf(row, row, [], row.now), 0, true), []);
  }

  /** Every row that belongs to a message. */
  async function rowsOf(id) {
    const tables = ["contents", "events", "search_terms", "deliveries"];
    return Promise.all([
      mailrun.sql("SELECT * FROM messages WHERE id = $1", [id]),
      ...tables.map((table) => mailrun.sql(`SELECT * FROM ${table} WHERE message_id = $1`, [id])),
      mailrun.sql(
        `SELECT a.*, (lease_until - started_at)::text AS leased_for
         FROM attempts a JOIN deliveries d ON d.id = delivery_id WHERE message_id = $1`,
        [id],
      ),
    ]);
  }

  test.for([
    ["peeked at", peek],
    ["begun", (id) => beginParse(db, id, true)],
  ])("the one commit leaves what the two would, for a job that was %s", async ([, find]) => {
    const ids = await mailrun.sendMany((await mailrun.inbox(receiver)).address, 2);
    expect(await shortWay(await find(ids[0]))).toBe(true);
    expect(await longWay(await find(ids[1]))).toMatchObject({ delivery: { lease: "sending" } });

    const isOwn = /^(id|message_id|mail_id|delivery_id|repeat_key|arrival|\w+_at|lease_until)$/;
    const [short, long] = (await Promise.all(ids.map(rowsOf))).map((rows) =>
      JSON.stringify(rows, (key, value) => (isOwn.test(key) && value !== null ? "own" : value), 1),
    );
    expect(short).toBe(long);
    expect(short).toContain('"leased_for": "00:00:25"');
  });

  const endpointPath = ({ endpoint }) => `/v1/endpoints/${endpoint.id}`;
  test.for([
    ["a pause", (inbox) => mailrun.api("POST", `${endpointPath(inbox)}/pause`)],
    ["a new secret", (inbox) => mailrun.api("POST", `${endpointPath(inbox)}/rotate-secret`)],
    ["a rate limit", (inbox) => mailrun.api("PATCH", endpointPath(inbox), { rate_limit: 1 })],
    ["the endpoint's deletion", (inbox) => mailrun.api("DELETE", endpointPath(inbox))],
    ["a cancel", (_, id) => mailrun.api("POST", `/v1/messages/${id}/cancel`)],
    ["an ack", (_, id) => mailrun.api("POST", `/v1/messages/${id}/ack`)],
    ["a redelivery", (_, id) => mailrun.api("POST", `/v1/messages/${id}/redeliver`)],
    ["the message's deletion", (_, id) => mailrun.api("DELETE", `/v1/messages/${id}`)],
    ["the same commit by another worker", async (_, id) => shortWay(await peek(id))],
    [
      "a delivery that has joined the line",
      async (inbox) =>
        mailrun.sql("UPDATE deliveries SET waiting_since = now() WHERE message_id = $1", [
          await mailrun.send(inbox.address),
        ]),
    ],
  ])("after %s it writes nothing", async ([, change]) => {
    const inbox = await mailrun.inbox(receiver);
    const job = await peek(await mailrun.send(inbox.address));
    await change(inbox, job.id);
    const before = await rowsOf(job.id);
    expect(await shortWay(job)).toBe(false);
    expect(await rowsOf(job.id)).toEqual(before);
  });

  test.for([
    ["a cancel", "the parse's beginning"],
    ["a cancel", "the commit"],
    ["a redelivery to another endpoint", "the parse's beginning"],
    ["a redelivery to another endpoint", "the commit"],
  ])("it begins nothing after %s that %s had to wait for", async ([change, waiter]) => {
    const id = await mailrun.send((await mailrun.inbox(receiver)).address);
    const replay = { id: "rpl_1", endpoint: (await mailrun.inbox(receiver)).endpoint.id, reparse: false };
    const early = waiter === "the commit" ? await peek(id) : null;
    let begun;
    await db.transaction(async (tx) => {
      const within = { transaction: (work) => work(tx) };
      await (change === "a cancel" ? stop(within, id, "cancel") : redeliver(within, id, replay));
      begun = Promise.resolve(early ?? beginParse(db, id, true)).then((job) => job.opening !== null && shortWay(job));
      const waiting = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
      await expect.poll(() => mailrun.sql(waiting)).toHaveLength(1);
    });
    expect(await begun).toBe(false);
  });

  test("those that race for an endpoint's slots get no more than it has", async () => {
    for (let round = 0; round < 5; round++) {
      const ids = await mailrun.sendMany((await mailrun.inbox(receiver, { max_concurrency: 3 })).address, 10);
      const jobs = await Promise.all(ids.map(peek));
      expect((await Promise.all(jobs.map(shortWay))).filter(Boolean)).toHaveLength(3);
    }
  });

  test.for([
    "status = 'paused'",
    "status = 'disabled'",
    "hold_until = now() + interval '1 hour'",
    "consecutive_failures = 10",
    "rate_limit = 100",
    "deleted_at = now()",
  ])("an endpoint with %s offers no opening", async (state) => {
    const { address, endpoint } = await mailrun.inbox(receiver);
    const id = await mailrun.send(address);
    expect((await peek(id)).opening).toMatchObject({ endpoint: { id: endpoint.id } });
    await mailrun.sql(`UPDATE endpoints SET ${state} WHERE id = $1`, [endpoint.id]);
    expect((await peek(id)).opening).toBeNull();
  });

  test.for([0, 2])("nor does an address with %i endpoints", async (count) => {
    const inboxes = await Promise.all(Array.from({ length: count }, () => mailrun.inbox(receiver)));
    const endpoint_ids = inboxes.map(({ endpoint }) => endpoint.id);
    const { address } = await mailrun.api("POST", "/v1/addresses", { endpoint_ids });
    expect((await peek(await mailrun.send(address))).opening).toBeNull();
  });

  test.for(["cancel", "ack", "redeliver"])("nor does a message after %s", async (action) => {
    const id = await mailrun.send((await mailrun.inbox(receiver)).address);
    await mailrun.api("POST", `/v1/messages/${id}/${action}`);
    expect(await peek(id)).toBeNull();
    expect((await beginParse(db, id, true)).opening).toBeNull();
  });
});

describe("in a worker", () => {
  let mailrun, spamd;
  beforeAll(async () => {
    spamd = await startSpamd();
    mailrun = await startMailrun({ MAILRUN_SPAM_SCANNER: spamd.url, MAILRUN_RETRY_SCHEDULE: "100ms" });
    return () => spamd.close();
  });

  test("a URL that is changed during the parse gets the first attempt", async () => {
    const [old, fresh] = [await receiverFor(), await receiverFor()];
    const { address, endpoint } = await mailrun.inbox(old);
    const scan = spamd.holdNext();
    const id = await mailrun.send(address);
    const release = await scan;
    await mailrun.api("PATCH", `/v1/endpoints/${endpoint.id}`, { url: fresh.url });
    release();
    expect((await mailrun.settled(id)).deliveries).toMatchObject([{ attempts: [{ number: 1, status_code: 200 }] }]);
    expect([old.requests.length, fresh.requests.length]).toEqual([0, 1]);
  });

  test("the first attempt finds its message stored, and says what a later one reads from the database", async () => {
    const seen = [];
    const receiver = await receiverFor(async ({ id }) => (seen.push(await mailrun.message(id)) > 1 ? 200 : 500));
    const raw =
      "__proto__: x\r\n7: seven\r\nSubject: =?utf-8?q?=F0=9F=93=AE?=\r\nContent-Type: image/png\r\n\r\nPNG\r\n";
    await mailrun.settled(await mailrun.send((await mailrun.inbox(receiver)).address, raw));
    expect(seen[0]).toMatchObject({ status: "delivering", subject: "📮", deliveries: [{ attempts: [{ number: 1 }] }] });
    const [first, second] = receiver.requests.map(({ body }) => body.toString().replace(/\?expires=[^"]+/g, ""));
    expect(first).toBe(second);
  });
});
