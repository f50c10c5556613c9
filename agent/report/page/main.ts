import { element, factTable, openPage } from '../../../proto/program/page/dom.js';
import { counted } from '../../../proto/text/printable.js';
import type { ReportData } from '../report.js';
import type { Status } from '../status.js';
import { alarmList } from './alarm-list.js';

function statusCard({
  routers,
  model,
  rpki,
  outside,
  routes,
  health,
  advice,
}: Status): HTMLElement {
  const describeRouter = ({ name, state, peers }: Status['routers'][number]): [string, string] => {
    return [
      'Router',
      `${name}: ${state}, ${peers.filter((peer) => peer.state === 'up').length} of ${counted(peers.length, 'peer')} up`,
    ];
  };
  return element(
    'section',
    'card',
    element('h2', '', 'Agent'),
    factTable([
      ...routers.map(describeRouter),
      ['Routes', routes.toLocaleString('en')],
      [
        'Model',
        model
          ? `${model.sequence}, built ${model.createdAt.slice(0, 10)}, ${counted(model.ases, 'AS', 'ASes')}`
          : 'none',
      ],
      ['RPKI', rpki ? counted(rpki.vrps, 'VRP') : 'not configured'],
      [
        'Outside view',
        outside ? `${outside.state}, ${counted(outside.peers, 'collector peer')}` : 'off',
      ],
      ...health.map(({ summary }): [string, string] => ['Problem', summary]),
      ...advice.map((text): [string, string] => ['Advice', text]),
    ]),
  );
}

const { alarms, subtitle, generatedAt, status } = openPage() as ReportData;
document.body.append(
  element(
    'header',
    '',
    element('h1', '', alarms.length === 1 && !status ? 'BGP alarm' : 'BGP alarms'),
    element('p', 'faint', `${subtitle} Written by beamwatch at ${generatedAt}; all times are UTC.`),
  ),
  element('main', '', status && statusCard(status), alarmList(alarms)),
);
