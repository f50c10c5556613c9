import { KINDS } from '../../alarms/kinds.js';
import {
  type Child,
  element,
  factTable,
  figure,
  section,
} from '../../../proto/program/page/dom.js';
import { counted } from '../../../proto/text/printable.js';
import type { Alarm, ExampleChange } from '../../alarms/alarm.js';
import {
  describePatterns,
  routeFacts,
  shortPath,
  signedWeight,
  stateNotes,
  suspectList,
} from '../../alarms/wording.js';
import { pathGraph } from './path-graph.js';
import { embeddingMap, heatMap, scoreBar } from './role-plots.js';

const LISTED_PREFIXES = 200;

function paths(example: ExampleChange, suspect: number | undefined): HTMLElement {
  const route = (prefix: string | null, path: string | null): Child =>
    element('span', 'mono', prefix === null ? 'none' : `${prefix}  via  ${shortPath(path)}`);
  const graph = element('div', 'scroll', pathGraph(example, suspect));
  graph.tabIndex = 0;
  const lines =
    example.oldPath === null ? 'A label' : 'Dashed is the old path and solid the new; a label';
  const caption = `From the peer on the left to the origin. ${lines} says what the next AS is to the one before.`;
  const block = figure('Paths', graph, caption);
  block.append(
    factTable([
      ['Old', route(example.oldPrefix, example.oldPath)],
      ['New', route(example.prefix, example.newPath)],
    ]),
  );
  return block;
}

function roles({ comparison, score, threshold }: ExampleChange): Child[] {
  if (!comparison || comparison.alignment.length === 0) return [];
  const plots = element(
    'div',
    'columns',
    figure(
      'Role differences',
      heatMap(comparison),
      'How unlike each AS of the old path is to each of the new. The framed cells are the best pairing, and add up to the score.',
    ),
    figure(
      'Routing roles',
      embeddingMap(comparison),
      'ASes with similar roles lie close together, and providers above their customers. ASes that the model lacks are left out.',
    ),
  );
  return [
    plots,
    score !== null &&
      threshold !== null &&
      figure(
        'Path difference score',
        scoreBar(score, threshold),
        'Most ordinary changes score below the threshold.',
      ),
  ];
}

/** Thousands of lines are laid out only if someone asks for them. */
function prefixBlock({ prefixes, prefixCount }: Alarm): HTMLElement {
  const list = element('pre', '', prefixes.slice(0, LISTED_PREFIXES).join('  '));
  list.tabIndex = 0;
  const showAll = element('button', '', `Show all ${prefixes.length.toLocaleString('en')}`);
  showAll.addEventListener('click', () => {
    list.textContent = prefixes.join('\n');
    list.focus();
    showAll.remove();
  });
  const isPartial = prefixCount > prefixes.length;
  return section(
    counted(prefixCount, 'prefix', 'prefixes'),
    list,
    prefixes.length > LISTED_PREFIXES && showAll,
    isPartial &&
      element(
        'p',
        'faint',
        `These are the first ${prefixes.length}; "beamwatch report" lists all.`,
      ),
  );
}

export function alarmDetail(alarm: Alarm): HTMLElement {
  const { example, evidence, peers } = alarm;
  const facts: [string, string][] = [
    ['State', stateNotes(alarm).join('; ')],
    ['Suspects', suspectList(alarm, 5)],
    ['Scope', alarm.scope],
    ...routeFacts(alarm).map(([label, text]): [string, string] => [
      label[0].toUpperCase() + label.slice(1),
      text,
    ]),
    ['Patterns', describePatterns(alarm).join('; ')],
    ['Next', KINDS[alarm.kind].advice],
  ];
  return element(
    'div',
    '',
    element('p', 'lead', alarm.summary),
    factTable(facts.filter(([, text]) => text !== '')),
    example !== null && paths(example, alarm.responsible.at(0)),
    evidence.length > 0 &&
      section(
        'Evidence, for (+) and against (-)',
        factTable(evidence.map(({ weight, text }) => [signedWeight(weight), text])),
      ),
    ...(example ? roles(example) : []),
    element(
      'div',
      'columns',
      alarm.prefixCount > 0 && prefixBlock(alarm),
      peers.length > 0 &&
        section(
          'Seen by',
          factTable(
            peers.map(({ asn, address, router, firstSeenAt }) => [
              `AS${asn}`,
              element('time', '', firstSeenAt),
              `${address} on ${router}`,
            ]),
          ),
        ),
    ),
  );
}
