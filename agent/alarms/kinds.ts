import type { AlarmKind } from './alarm.js';

const CALL_SUSPECT =
  'ask the NOC of the first suspect to withdraw it, and its upstream to filter it. Until then, reject the route at your border.';

/** For each kind: what operators call it, and what to do next. */
export const KINDS: Record<AlarmKind, { title: string; advice: string }> = {
  'origin-hijack': {
    title: 'Prefix hijack',
    advice: `Check the new origin in the IRR and RPKI. If it has no right to the prefix, ${CALL_SUSPECT}`,
  },
  'subprefix-hijack': {
    title: 'More-specific hijack',
    advice: `Check the new origin in the IRR and RPKI. If it has no right to the prefix, ${CALL_SUSPECT}`,
  },
  'forged-path': {
    title: 'Forged path',
    advice: `Ask the origin whether the new neighbour is theirs. If not, ${CALL_SUSPECT}`,
  },
  'route-leak': {
    title: 'Route leak',
    advice:
      'Ask the first suspect to stop exporting these routes, and the second to filter them. Until then, prefer another upstream for them.',
  },
  'rpki-invalid': {
    title: 'RPKI-invalid route',
    advice:
      'Reject RPKI-invalid routes at your border, and tell the holder of the prefix, whose ROA may be out of date.',
  },
  'own-prefix-hijack': {
    title: 'Your prefix is hijacked',
    advice:
      'Announce more-specifics of the prefix if you can. Ask the first suspect to withdraw it, and the second and your upstreams to filter it.',
  },
  'own-prefix-more-specific': {
    title: 'Unexpected more-specific of your prefix',
    advice:
      'Check whether one of your routers or customers announces it. If none does, the origin is forged: call the AS next to it.',
  },
  'own-wrong-upstream': {
    title: 'Wrong upstream for your network',
    advice:
      'If the first suspect is you, correct your export policy. If it is a new neighbour, declare it. Otherwise it forges or leaks your route: ask it and its upstream to stop.',
  },
  'own-as-leak': {
    title: 'Your AS is leaking',
    advice:
      'Check the export policy towards the second suspect now: you are giving transit between networks that are not your customers.',
  },
  'own-as-origin': {
    title: 'Your AS originates a foreign prefix',
    advice:
      'Look for a stray static route or redistribution. If the prefix is yours, add it to the configuration.',
  },
  'own-internal-route': {
    title: 'You send an internal route',
    advice:
      'Filter it in the export policy towards the second suspect. If it is meant to go out, declare it or raise its max_length.',
  },
  'own-private-as': {
    title: 'You send a private AS',
    advice: 'Remove private AS numbers in the export policy towards the second suspect.',
  },
  'own-default-route': {
    title: 'You send a default route',
    advice:
      'Filter it in the export policy towards the second suspect, and look for a stray default-originate.',
  },
  'own-roa-invalid': {
    title: 'Your route is RPKI-invalid',
    advice:
      'Make the change that the alarm names. Networks that validate drop the route until then.',
  },
  'own-roa-missing': {
    title: 'Your ROA has disappeared',
    advice:
      "Check the ROA in your registry's portal, and whether your validator can reach its repository.",
  },
  'own-roa-expiring': {
    title: 'Your ROA is about to expire',
    advice:
      'Renew the ROA. If it is not near its end, check that your validator can reach its repository.',
  },
  'own-aspa-incomplete': {
    title: 'Your ASPA lacks an upstream',
    advice: "Add the upstream to your ASPA in your registry's portal.",
  },
  'own-prefix-unannounced': {
    title: 'Your prefix is not announced',
    advice: 'Check the route that originates it, and the export policy towards your upstreams.',
  },
  'own-prefix-invisible': {
    title: 'Your prefix has left the Internet',
    advice:
      'Check that you still announce it and that its ROA is right, then ask your upstreams about their filters.',
  },
  'upstream-table-lost': {
    title: 'An upstream has lost its table',
    advice:
      'Check the session and ask the upstream. Until it is back, stop preferring its routes and its default.',
  },
  'upstreams-down': {
    title: 'No way out to the Internet',
    advice: 'Check the links and BGP sessions to your upstreams, and your import policy, now.',
  },
  'neighbour-leak': {
    title: 'A neighbour is leaking',
    advice:
      "Limit the first suspect to its own and its customers' prefixes in your import policy, and tell its NOC.",
  },
  'neighbour-hijack': {
    title: "A neighbour announces others' addresses",
    advice:
      'Reject the prefix from the first suspect unless it can show its right to it, and tell its NOC.',
  },
  'neighbour-default-route': {
    title: 'A neighbour sends a default route',
    advice:
      'Reject it in your import policy, and tell the first suspect. If it sells you transit, declare it as an upstream.',
  },
  'neighbour-undeclared': {
    title: 'A neighbour is not declared',
    advice:
      'Add the line that the alarm names, and reload. If the neighbour is not what that line says, correct your filters instead.',
  },
  'neighbour-bogon': {
    title: 'A neighbour sends a bogon',
    advice:
      'Reject reserved prefixes and AS numbers in your import policy. If this one is agreed, declare it.',
  },
  'neighbour-unregistered': {
    title: 'A neighbour sends an unregistered route',
    advice:
      'Mail it the text of "beamwatch audit --as N", and build its filter with the bgpq4 command there.',
  },
  'own-route-unregistered': {
    title: 'Your prefix has no route object',
    advice:
      "Create the object in the holder's registry, and allow a day for your upstreams' filters.",
  },
  'own-as-set-incomplete': {
    title: 'Your as-set lacks a customer',
    advice:
      "Add the customer's AS or as-set to yours, and allow a day for your upstreams' filters.",
  },
  'huge-cover': {
    title: 'A route covers a huge part of the address space',
    advice:
      'Reject prefixes shorter than /8, or /16 in IPv6, other than a default route, and tell the neighbour.',
  },
  'session-down': {
    title: 'A session is down',
    advice:
      'Check the link and ask the neighbour. For planned work, use "beamwatch mute --as N --for 2h".',
  },
  'session-flapping': {
    title: 'A session keeps flapping',
    advice:
      'Look for errors on the link, a wrong MTU or a busy router. "beamwatch history --as N" has each reason.',
  },
  'session-prefix-limit': {
    title: 'A session was closed at its prefix limit',
    advice:
      'Find out whether the routes were a leak or growth, raise the limit only for growth, and clear the session.',
  },
  'router-sessions-down': {
    title: "Many of a router's sessions are down",
    advice: 'Check the router, and the link or switch that these sessions share.',
  },
  'route-count-changed': {
    title: "A neighbour's number of routes has leapt",
    advice: 'See "beamwatch routes --as N" for what it sends, and ask it whether that is meant.',
  },
  'path-poisoning': {
    title: 'Your AS is written into a path',
    advice:
      'Nothing, unless you need to reach this prefix: the suspect keeps its route away from you.',
  },
  'routing-anomaly': {
    title: 'Routing anomaly',
    advice: 'Compare the old and new path, then ask the suspects whether the change is intended.',
  },
  'router-gone': {
    title: 'Router gone',
    advice: "Check the router's BMP session. Nothing is seen through it until it returns.",
  },
  'router-silent': {
    title: 'Router silent',
    advice:
      'Check that the router still monitors its peers, or set bmp.silent_after if its tables are that quiet.',
  },
  'feed-blind': {
    title: 'Feed shows no hijacks',
    advice:
      "Change the router's BMP configuration as the alarm says; docs/routers.md has each vendor's lines.",
  },
  'outside-blind': {
    title: 'Outside view blind',
    advice: 'Check the way to RIS Live, and any proxy. Detection from your routers goes on.',
  },
  'output-refused': {
    title: 'Message refused',
    advice:
      'Check the receiver with "beamwatch test-alarm". The alarm itself is in "beamwatch alarms".',
  },
  'model-missing': {
    title: 'No model',
    advice:
      'Install one with "beamwatch model install" or set model.source. Until then route leaks are not found.',
  },
  'model-overdue': {
    title: 'Model overdue',
    advice: 'Run "beamwatch model pull" to see why no newer one has come, or ask its publisher.',
  },
  'model-refused': {
    title: 'Model update failed',
    advice:
      'The model in use is unchanged. Run "beamwatch model pull" for the cause, and tell the publisher.',
  },
  'rpki-stale': {
    title: 'RPKI data stale',
    advice: 'Check the validator. Detection goes on without it.',
  },
  'irr-stale': {
    title: 'Registry data old',
    advice: 'Check the way to the IRR server. The last good answers stay in use.',
  },
  'output-failing': {
    title: 'Output failing',
    advice:
      'Check the receiver with "beamwatch test-alarm". Its alarms are queued until it is back.',
  },
  'limit-reached': {
    title: 'Limit reached',
    advice:
      'See "beamwatch status" for the router at fault. Routes beyond the limit are not watched.',
  },
  'disk-full': {
    title: 'Cannot write state',
    advice: 'Free space in the state folder. Alarms still go out, but are kept only in memory.',
  },
  'state-damaged': {
    title: 'Damaged file set aside',
    advice: 'Check the disk. The agent went on without the file, which you may inspect or delete.',
  },
  test: { title: 'TEST, not a real alarm', advice: 'Nothing: this output works.' },
  digest: {
    title: 'Digest',
    advice: 'Run "beamwatch explain ID" for any that concerns you.',
  },
  'storm-summary': {
    title: 'Alarms held back',
    advice: 'Run "beamwatch alarms" for the whole list.',
  },
};
