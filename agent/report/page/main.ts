import { element, openPage } from '../../../proto/program/page/dom.js';
import type { ReportData } from '../report.js';
import { alarmList } from './alarm-list.js';

const { alarms, subtitle, generatedAt } = openPage() as ReportData;
document.body.append(
  element(
    'header',
    '',
    element('h1', '', alarms.length === 1 ? 'BGP alarm' : 'BGP alarms'),
    element('p', 'faint', `${subtitle} Written by beamwatch at ${generatedAt}; all times are UTC.`),
  ),
  element('main', '', alarmList(alarms)),
);
