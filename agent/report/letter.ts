/** One neighbour's audit, in words that can be mailed to it as they are. */
import { counted } from '../../proto/text/printable.js';
import type { AuditFinding } from '../queries/audit.js';
import { AUDIT_WORDS } from '../queries/audit-advice.js';
import type { Addressee } from '../queries/neighbour.js';

function paragraph({ check, title, count, accepted, prefixes, notes }: AuditFinding): string[] {
  const fate =
    accepted === null ? '' : accepted ? ', which we accept at present' : ', which we reject';
  const heading = title.replace('declared ', '');
  return [
    `${heading[0].toUpperCase()}${heading.slice(1)} (${counted(count, 'prefix', 'prefixes')}${fate}):`,
    ...prefixes.map((prefix) => `  ${[prefix, notes[prefix]].filter(Boolean).join(': ')}`),
    ...(count > prefixes.length ? [`  and ${count - prefixes.length} more`] : []),
    AUDIT_WORDS[check].request ?? '',
    '',
  ];
}

export function letterTo(
  { as, ownAs, filterCommands }: Addressee,
  findings: AuditFinding[],
  time: string,
): string[] {
  const theirs = findings.filter(({ check }) => AUDIT_WORDS[check].request !== undefined);
  const us = ownAs === null ? 'us' : `AS${ownAs}`;
  return [
    `Subject: The routes that AS${as} announces to ${us}`,
    '',
    'Hello,',
    '',
    `We looked at the routes that AS${as} announces to ${us} at ${time}, and found ${theirs.length > 0 ? 'the following' : 'nothing amiss'}.`,
    '',
    ...theirs.flatMap(paragraph),
    ...(filterCommands.length > 0
      ? [
          'These commands build a prefix filter from what you have registered:',
          ...filterCommands.map((command) => `  ${command}`),
          '',
        ]
      : []),
    'Regards,',
    ownAs === null ? 'The NOC' : `The NOC of AS${ownAs}`,
  ];
}
