import pg from "pg";
import { codeOf } from "../domain/errors.ts";
import type { Log } from "../domain/log.ts";
import { SECOND } from "../domain/units.ts";

export interface Sql {
  query<Row = never>(text: string, values?: unknown[]): Promise<Row[]>;
}

/** Statements run in the order of their calls. Those made without an await between them share one round trip. */
export interface Tx extends Sql {
  /** Lets the commit travel with the last statements. Otherwise it follows when the work returns. */
  commit(): Promise<unknown>;
}

export interface Db extends Sql {
  /** `work` may run again after a deadlock, so it must have no effect outside the database. */
  transaction<T>(work: (tx: Tx) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}

export const UNIQUE_VIOLATION = "23505";
const DEADLOCK = "40P01";

/** PostgreSQL refused the values themselves, so trying again cannot help. */
export const isDataError = (error: unknown): boolean => /^(22|54)\w{3}$/.test(String(codeOf(error)));

const types = new pg.TypeOverrides();
// Our counts and sizes stay far below 2^53.
types.setTypeParser(pg.types.builtins.INT8, Number);

// 250 promises a synced commit, whatever the server's default. A stricter setting is kept.
const SYNCED =
  "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";
// A plan outlives the statistics that it was made on, so it must use indexes even while the tables are tiny.
const PLAN_ONCE = "SET plan_cache_mode = force_generic_plan; SET enable_seqscan = off; SET jit = off";

/**
 * `prepared` plans each statement once for each connection. It suits the few short statements that every mail runs,
 * where planning costs more than running, and not searches, whose best plan depends on their values.
 */
export function openDb(url: string, log: Log, { prepared = false } = {}): Db {
  const pool = new pg.Pool({
    connectionString: url,
    application_name: "mailrun",
    max: 10,
    types,
    pipeline: true,
    keepAlive: true,
    keepAliveInitialDelayMillis: 30 * SECOND,
    // Mail that comes after a quiet minute should not wait for a connection and its plans.
    min: prepared ? 4 : 0,
    idleTimeoutMillis: 60 * SECOND,
    // A database that has gone silent must become an error, or a sender would never get its 451.
    connectionTimeoutMillis: 10 * SECOND,
    query_timeout: 60 * SECOND,
    onConnect: (client) => client.query(prepared ? `${SYNCED}; ${PLAN_ONCE}` : SYNCED),
  });
  pool.on("error", (err) => log.debug({ err }, "an idle database connection closed"));
  // The query in progress reports a broken connection; unheard, the event would end the process.
  pool.on("connect", (client) => client.on("error", () => {}));

  const names = new Map<string, string>();
  async function run<Row>(client: pg.Pool | pg.PoolClient, text: string, values?: unknown[]): Promise<Row[]> {
    if (prepared && values && !names.has(text)) names.set(text, `s${names.size}`);
    return (await client.query({ name: names.get(text), text, values })).rows;
  }

  async function transaction<T>(work: (tx: Tx) => Promise<T>, tries = 3): Promise<T> {
    const client = await pool.connect();
    const { stream } = (client as unknown as pg.Client).connection;
    const query: Sql["query"] = (text, values) => {
      stream.cork();
      queueMicrotask(() => stream.uncork());
      return run(client, text, values);
    };
    let committed: Promise<unknown> | undefined;
    const commit = () => (committed ??= query("COMMIT"));
    try {
      const [, result] = await Promise.all([query("BEGIN"), Promise.try(work, { query, commit })]);
      await commit();
      client.release();
      return result;
    } catch (error) {
      // After an error of the server's, a prepared statement may be the cause, as when a migration has changed it.
      await query("ROLLBACK").then(
        () => client.release(prepared && error instanceof pg.DatabaseError),
        () => client.release(true),
      );
      if (codeOf(error) === DEADLOCK && tries > 1) return transaction(work, tries - 1);
      throw error;
    }
  }

  return { query: (text, values) => run(pool, text, values), transaction, close: () => pool.end() };
}

/** The row of a query that always gives one. */
export function only<Row>(rows: Row[]): Row {
  const [row] = rows;
  if (row === undefined) throw new Error("A query that always gives a row gave none.");
  return row;
}
