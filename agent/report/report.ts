import { readFileSync } from 'node:fs';
import { htmlPage } from '../../proto/program/page/html-page.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import type { Alarm } from '../alarms/alarm.js';
import { agentFile } from '../runtime/agent-file.js';
import type { Status } from './status.js';

export interface ReportContent {
  alarms: Alarm[];
  subtitle: string;
  /** Only on the page that a running agent serves. */
  status?: Status;
}

export type ReportData = ReportContent & { generatedAt: string };

export function renderReport(content: ReportContent): { html: string; policy: string } {
  const data: ReportData = { ...content, generatedAt: isoTime(wallClock()) };
  return htmlPage(
    'beamwatch alarms',
    data,
    readFileSync(agentFile('report/page.bundle.js'), 'utf8'),
  );
}
