import { createHash, randomInt } from "node:crypto";

export type Id<Prefix extends string> = `${Prefix}_${string}`;
export type TenantId = Id<"ten">;
export type DomainId = Id<"dom">;
export type AddressId = Id<"adr">;
export type EndpointId = Id<"ep">;
export type MessageId = Id<"msg">;
export type DeliveryId = Id<"dlv">;
export type KeyId = Id<"key">;
export type ReplayId = Id<"rpl">;
export type RecoveryId = Id<"rec">;
export type AlertId = Id<"alr">;
/** The bytes of one mail, which the messages of all its recipients share. */
export type MailId = Id<"mail">;

export const DEFAULT_TENANT: TenantId = "ten_default";

// Crockford's base 32 in lower case: sorts like the number it spells, and is safe in file names and addresses.
const ALPHABET = "0123456789abcdefghjkmnpqrstvwxyz";
const TIME_DIGITS = 10;

const spell = (bytes: Uint8Array): string => bytes.reduce((word, byte) => word + ALPHABET[byte & 31], "");

export function randomWord(length: number): string {
  let word = "";
  // Unlike `randomBytes`, this draws on a cache, which is several times faster for a few bytes.
  while (word.length < length) word += ALPHABET[randomInt(32)];
  return word;
}

/** 50 bits of time, then 80 random ones: ids sort by age and cannot be guessed. */
export function newId<Prefix extends string>(prefix: Prefix, now = Date.now()): Id<Prefix> {
  let time = "";
  for (let rest = now; time.length < TIME_DIGITS; rest = Math.floor(rest / 32)) time = ALPHABET[rest % 32] + time;
  return `${prefix}_${time}${randomWord(16)}`;
}

/** The same id for the same seed, so that work done twice names its results alike. */
export function derivedId<Prefix extends string>(prefix: Prefix, ...seed: (string | number)[]): Id<Prefix> {
  return `${prefix}_${spell(createHash("sha256").update(JSON.stringify(seed)).digest().subarray(0, 26))}`;
}

/** When an id from `newId` was made. */
export function idTime(id: Id<string>): number {
  const digits = id.slice(id.indexOf("_") + 1).slice(0, TIME_DIGITS);
  return [...digits].reduce((time, digit) => time * 32 + ALPHABET.indexOf(digit), 0);
}
