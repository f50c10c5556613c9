import { isPrivateAsn } from '../../../proto/asn.js';
import { Prefix } from '../../../proto/prefix.js';
import { someOf } from '../../../proto/text/printable.js';
import { DAY, HOUR, isoTime } from '../../../proto/text/time.js';
import type { Alarm, AlarmKind } from '../../alarms/alarm.js';
import type { Condition } from '../../alarms/conditions.js';
import type { NetworkConfig } from '../../config/network-config.js';
import type { RoaLifetime, RpkiSet } from '../../rpki/rpki-set.js';
import { severityOf } from '../../alarms/severity.js';
import type { Clock } from '../../runtime/clock.js';
import { listed } from '../suspicion.js';
import type { DeclaredNetwork } from './declared-network.js';
import { describeFix, isDeclaredInvalid } from './invalid-roa.js';

const STALE_WARNING = 2 * HOUR;
const CERTIFICATE_WARNING = 7 * DAY;

export const RPKI_KINDS: AlarmKind[] = [
  'own-roa-invalid',
  'own-roa-missing',
  'own-roa-expiring',
  'own-aspa-incomplete',
];

/** Holds the operator's ROAs and ASPAs against what is declared. */
export class OwnRpki {
  /** The declared prefixes that have been seen with a ROA, and when last. */
  private readonly signed = new Map<string, number>();

  restore({ kind, prefixes }: Alarm, now: number): void {
    if (kind === 'own-roa-missing') for (const prefix of prefixes) this.signed.set(prefix, now);
  }

  conditions(network: DeclaredNetwork, rpki: RpkiSet, { now, calendar }: Clock): Condition[] {
    const { config } = network;
    const invalid = config.prefixes.filter((entry) => isDeclaredInvalid(entry, rpki));
    return [
      ...invalid.map(({ prefix, origins }): Condition => {
        const origin = origins.find((asn) => !isPrivateAsn(asn)) ?? origins[0];
        const details = {
          prefixes: [prefix.toString()],
          responsible: [origin],
          rpki: rpki.validate(prefix, origin),
          customer: network.customerOf(prefix),
        };
        return {
          kind: 'own-roa-invalid',
          subject: prefix.toString(),
          severity: severityOf('fact', 'own'),
          text: describeFix(prefix, origin, rpki),
          details,
        };
      }),
      ...this.missing(config, rpki, now),
      ...expiring(config, rpki, calendar),
      ...incompleteAspas(config, rpki),
    ];
  }

  /** After a week, a prefix is taken to be meant to have none. */
  private *missing({ prefixes }: NetworkConfig, rpki: RpkiSet, now: number): Generator<Condition> {
    const lost: string[] = [];
    for (const { prefix } of prefixes) {
      const text = prefix.toString();
      if (rpki.validate(prefix, undefined) !== 'not-found') this.signed.set(text, now);
      else if (now - (this.signed.get(text) ?? -Infinity) < 7 * DAY) lost.push(text);
    }
    if (lost.length === 0) return;
    const text = `The ROA for ${someOf(lost)} has disappeared, so RPKI no longer guards against a hijack.`;
    yield {
      kind: 'own-roa-missing',
      severity: severityOf('untidy', 'own'),
      text,
      details: { prefixes: lost, rpki: 'not-found' },
    };
  }
}

/** A certificate that is short-lived by design is renewed well before its last quarter. */
function isRunningOut({ notBefore, notAfter }: RoaLifetime, calendar: number): boolean {
  return notAfter - calendar < Math.min(CERTIFICATE_WARNING, (notAfter - notBefore) / 4);
}

/** A healthy manifest may last only hours, so a near end counts only once it has stopped moving. */
function isGoingStale(roa: RoaLifetime, madeAt: number, calendar: number): boolean {
  const left = roa.expires - calendar;
  const standstill = calendar - (roa.unchangedSince ?? calendar);
  const hasStopped = standstill > Math.max(2 * STALE_WARNING, 8 * left);
  return left < STALE_WARNING && (hasStopped || calendar - madeAt > STALE_WARNING);
}

function* expiring(
  { prefixes }: NetworkConfig,
  { lifetimes, madeAt }: RpkiSet,
  calendar: number,
): Generator<Condition> {
  const isEnding = (roa: RoaLifetime): boolean =>
    isRunningOut(roa, calendar) || isGoingStale(roa, madeAt, calendar);
  if (!lifetimes.some(isEnding)) return;
  const ending = prefixes
    .map(({ prefix, origins }) => ({
      prefix: prefix.toString(),
      roas: lifetimes.filter(
        (roa) =>
          origins.includes(roa.asn) &&
          prefix.length <= roa.maxLength &&
          Prefix.parse(roa.prefix).covers(prefix),
      ),
    }))
    .filter(({ roas }) => roas.length > 0 && roas.every(isEnding));
  if (ending.length === 0) return;
  const names = ending.map(({ prefix }) => prefix);
  const roas = ending.flatMap((entry) => entry.roas);
  const renewable = roas.filter((roa) => isRunningOut(roa, calendar));
  const first = (times: number[]): string => isoTime(Math.min(...times));
  yield {
    kind: 'own-roa-expiring',
    severity: severityOf('untidy', 'own'),
    text:
      renewable.length > 0
        ? `The ROA for ${someOf(names)}, or a certificate above it, ends at ${first(renewable.map(({ notAfter }) => notAfter))}.`
        : `The validator's data on the ROA for ${someOf(names)} is no longer being refreshed, and expires at ${first(roas.map(({ expires }) => expires))}.`,
    details: { prefixes: names, rpki: 'valid' },
  };
}

function* incompleteAspas({ ases, upstreams }: NetworkConfig, rpki: RpkiSet): Generator<Condition> {
  // Further own ASes may well buy from the first alone.
  for (const asn of ases.slice(0, 1)) {
    const lacking = upstreams.filter((upstream) => rpki.attests(asn, upstream) === false);
    if (lacking.length === 0) continue;
    const text = `The ASPA of AS${asn} lacks its upstream ${listed(lacking)}, so routes that go that way look like leaks.`;
    yield {
      kind: 'own-aspa-incomplete',
      subject: String(asn),
      severity: severityOf('untidy', 'own'),
      text,
      details: { responsible: [asn, ...lacking] },
    };
  }
}
