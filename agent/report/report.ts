import { readFileSync } from 'node:fs';
import { htmlPage } from '../../proto/program/page/html-page.js';
import { isoTime, wallClock } from '../../proto/text/time.js';
import type { Alarm } from '../alarms/alarm.js';
import { agentFile } from '../runtime/agent-file.js';

export interface ReportContent {
  alarms: Alarm[];
  subtitle: string;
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

/** The page of a running agent. It holds no data, and asks the API beside it. */
export function renderConsole(): { html: string; policy: string } {
  const script = readFileSync(agentFile('report/console.bundle.js'), 'utf8');
  return htmlPage('beamwatch', null, script, { asksItsServer: true });
}
