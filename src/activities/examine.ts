import { existsSync } from "node:fs";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Bytes } from "../domain/content.ts";
import { randomWord } from "../domain/ids.ts";
import { forwarderOfSender } from "../mail/meaning/forwarding.ts";
import type { MailReader } from "../mail/reader.ts";
import type { Auth, Envelope, Spam, Warning } from "../receiver/payload.ts";
import type { BlobStore } from "../store/blobs/types.ts";
import { envelopeOf } from "../store/messages.ts";
import type { ParseJob } from "../store/parse-jobs.ts";
import { type Parsed, toParsed } from "../store/parses.ts";

interface Findings {
  parsed: Parsed;
  /** The bytes of the attachments, in their order. */
  files: Bytes[];
}

/** Disposing of it removes the scratch files that `files` may point to. */
export interface Examination extends AsyncDisposable {
  result: Promise<Findings>;
}

type Check<Result> = (raw: Bytes, envelope: Envelope) => Promise<Result & { warnings: Warning[] }>;

interface Tools {
  blobs: BlobStore;
  reader: MailReader;
  authenticate: Check<{ auth: Auth }>;
  scanSpam: Check<{ spam: Spam | null }> | null;
  scratchDir: string;
}

export type Examiner = (job: ParseJob) => Examination;

/** Reads a mail and checks its sender. It stores nothing, so it can begin before the activity that wants it. */
export function createExaminer({ blobs, reader, authenticate, scanSpam, scratchDir: root }: Tools): Examiner {
  async function read(job: ParseJob, scratchDir: string): Promise<Findings> {
    const raw = job.bytes ? { buffer: job.bytes } : { path: await blobs.localPath(job.mail_id, "raw", scratchDir) };
    const envelope = envelopeOf(job);
    const { verdicts, sha256 } = job;
    const [{ content, files }, checked, scanned] = await Promise.all([
      reader.read(raw, { sha256, scratchDir }),
      verdicts ? { auth: verdicts.auth, warnings: verdicts.warnings ?? [] } : authenticate(raw, envelope),
      verdicts?.spam || !scanSpam ? { spam: verdicts?.spam ?? null, warnings: [] } : scanSpam(raw, envelope),
    ]);
    const warnings = [...content.warnings, ...checked.warnings, ...scanned.warnings];
    const forwarded_by = forwarderOfSender(envelope.mail_from) ?? content.forwarded_by;
    const whole = { ...content, auth: checked.auth, spam: scanned.spam, forwarded_by, warnings };
    return { parsed: toParsed(job, whole), files };
  }

  return (job) => {
    const scratchDir = join(root, `${job.id}-${randomWord(6)}`);
    const result = read(job, scratchDir);
    const settled = result.catch(() => {});
    return {
      result,
      async [Symbol.asyncDispose]() {
        await settled;
        if (existsSync(scratchDir)) await rm(scratchDir, { recursive: true, force: true });
      },
    };
  };
}
