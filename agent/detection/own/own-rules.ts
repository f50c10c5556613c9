import type { RouteChange } from '../route-change.js';
import { present, type Suspicion } from '../suspicion.js';
import { hugeCover, neighbourBogon } from './bogons.js';
import type { RuleContext } from './breach.js';
import { checkDeclaredPrefix } from './declared-prefixes.js';
import { checkExport } from './exports.js';
import { checkAnnouncedRoa } from './invalid-roa.js';
import { neighbourDefault, neighbourLeak } from './neighbour-leak.js';
import { isAuthorised } from './registered.js';
import { checkPoisoning, checkReceiver } from './returned.js';
import { isOnLentAddresses, isRoutineBlackhole } from './routine.js';
import { sendingOf } from './sending.js';

/** What `[own]` and the roles make of a route. */
export interface Ruling {
  suspicions: Suspicion[];
  /** What is left for evidence to judge; nothing, where the operator's own business explains it. */
  rest: RouteChange | undefined;
}

const ROUTINE: Ruling = { suspicions: [], rest: undefined };

/** Holds a route against `[own]`. Every rule that applies is heard, so that none can hide another. */
export function applyOwnRules(route: RouteChange, isTable: boolean, context: RuleContext): Ruling {
  const { network } = context;
  const { way, prefix, origin } = route;
  const entries = network.entriesFor(prefix);
  const sending = sendingOf(route, context);
  const isExport = way.seen === 'exported' && sending !== undefined;
  const poisoning = way.seen === 'returned' && checkPoisoning(route, sending, entries, context);
  const sent = poisoning ? undefined : sending;
  if (way.role.name === 'service' && !isExport) return ROUTINE;
  if (isRoutineBlackhole(route, sent, context)) return ROUTINE;

  // What is certainly the operator's was judged where it entered.
  const isEcho = sent?.isCertain === true && !isExport;
  const isLent = entries !== undefined && isOnLentAddresses(route, entries, network);
  const hasEntered = !way.isInside && !isEcho && !isLent && way.role.name !== 'service';
  const suspicions = present(
    poisoning,
    sent && checkReceiver(route, sent, entries, context),
    sent && checkExport(route, sent, entries, context),
    ...(entries && hasEntered ? checkDeclaredPrefix(route, entries, context) : []),
    !way.isInside &&
      prefix.isTooShort &&
      !entries &&
      (neighbourDefault(route, context) ?? hugeCover(route, context)),
    !way.isInside && !prefix.isTooShort && neighbourLeak(route, isTable, context),
  );
  if (suspicions.length === 0 && hasEntered)
    suspicions.push(...present(neighbourBogon(route, context)));
  const isOurs = entries !== undefined || (sent?.isCertain === true && !sent.sender);
  if (suspicions.length === 0 && isOurs && !isLent)
    suspicions.push(...present(checkAnnouncedRoa(route, entries ?? [], context)));
  if (isExport || isLent || prefix.length === 0) return { suspicions, rest: undefined };

  const isDeclared = entries !== undefined || network.watchesRoute(prefix, origin);
  const isExcused = !entries && !route.originIsUsual && isAuthorised(route, context.knowledge);
  if (!isDeclared && !sent && !isExcused) return { suspicions, rest: route };
  const rest = { ...route, isDeclared };
  rest.originIsUsual ||= isExcused;
  // For a declared prefix the configuration says who may originate it, and own rules watch its ROAs.
  if (entries ?? isEcho) Object.assign(rest, { originIsUsual: true, validity: 'not-found' });
  if (sent) {
    rest.doubtedHops = sent.front.length;
    rest.doubtedLinks = sent.front.length - Number(network.roles.isNeighbour(sent.receiver.asn));
  }
  return { suspicions, rest };
}
