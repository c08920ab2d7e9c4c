import { canonicalAddress, type Spelling, tagOf, withoutTag } from "../domain/recipient.ts";
import { type AddressRow, exactAddresses, ownerOfName, wideAddresses } from "../store/addresses.ts";
import type { Sql } from "../store/db.ts";
import { POSTMASTER } from "../store/standing.ts";
import { batched } from "./batch.ts";
import { matchesPattern } from "./pattern.ts";
import type { Recipient } from "./types.ts";

/** Twice what RFC 5321 asks for. The recipient is indexed, and an index entry has a limit. */
const MAX_RECIPIENT_BYTES = 512;

const localsOf = ({ local }: Spelling): string[] => [local, withoutTag(local)];

/** Each recipient's exact address, the one with its tag first. One query serves all the recipients at a domain. */
async function exactFor(db: Sql, recipients: Spelling[]) {
  const byDomain = [...Map.groupBy(recipients, (to) => to.domain)];
  const found = await Promise.all(
    byDomain.map(([domain, all]) => exactAddresses(db, domain, [...new Set(all.flatMap(localsOf))])),
  );
  const rules = found.flat();
  return recipients.map((to) => rules.find((rule) => rule.domain === to.domain && localsOf(to).includes(rule.local)));
}

/** The oldest pattern, then the catch-all. */
async function wideFor(db: Sql, to: Spelling, isShared: boolean): Promise<AddressRow | undefined> {
  const rules = (await wideAddresses(db, to.domain)).filter((rule) => !rule.expired);
  // On the shared domain, a name stays with its tenant for good.
  const owner = isShared && rules.length > 0 ? await ownerOfName(db, to.domain, withoutTag(to.local)) : null;
  return rules
    .filter((rule) => owner === null || rule.tenant_id === owner)
    .find((rule) => rule.kind === "catch_all" || matchesPattern(rule.local, to));
}

/** The most specific address wins. It asks the database each time, so a change applies at once on every process. */
export function createRouter(db: Sql, sharedDomain: string): (rcptTo: string) => Promise<Recipient | null> {
  const findExact = batched((recipients: Spelling[]) => exactFor(db, recipients));
  return async (rcptTo) => {
    // RFC 5321 §4.5.1: the one recipient that needs no domain.
    const to = canonicalAddress(rcptTo.toLowerCase() === POSTMASTER ? `${POSTMASTER}@${sharedDomain}` : rcptTo);
    if (!to || Buffer.byteLength(rcptTo) > MAX_RECIPIENT_BYTES) return null;
    const exact = await findExact(to);
    // A disposable address would be of no use if a catch-all took over its mail.
    if (exact?.expired) return null;
    const address = exact ?? (await wideFor(db, to, to.domain === sharedDomain));
    return address ? { rcptTo, tag: tagOf(rcptTo), addressId: address.id, tenantId: address.tenant_id } : null;
  };
}
