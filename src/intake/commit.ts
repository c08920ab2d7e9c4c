import { codeOf } from "../domain/errors.ts";
import type { MessageId } from "../domain/ids.ts";
import { insertMails, insertUnlessRepeated, type NewMail } from "../store/arrivals.ts";
import type { Sql } from "../store/db.ts";
import { batched } from "./batch.ts";

/** This many in one commit means that mail arrives far faster than it can be delivered. */
const CROWD = 8;

/** A repeat, a deadlock between repeats, or a bad value: the batch was rolled back, and its other mails are not to blame. */
const isOneMailsFault = (error: unknown): boolean => /^(2[23]\w{3}|40P01)$/.test(String(codeOf(error)));

/** Mails that arrive together share a commit. Gives the id of each of a mail's messages. */
export const createCommitter = (db: Sql, onCrowd: () => void) =>
  batched<NewMail, MessageId[]>(async (mails) => {
    if (mails.length >= CROWD) onCrowd();
    try {
      await insertMails(db, mails);
      return mails.map((mail) => mail.messages.map((message) => message.id));
    } catch (error) {
      if (!isOneMailsFault(error)) throw error;
      return mails.map((mail) => insertUnlessRepeated(db, mail));
    }
  });
