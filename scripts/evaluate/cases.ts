import { createReadStream, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decompressed } from '../../proto/compression.js';
import { forEachLine } from '../../proto/text/lines.js';

/** A labelled incident: a folder with case.json and routes.txt.gz. docs/detection.md has the form. */
export interface Case {
  name: string;
  routes: string;
  topology: string;
  prefixes: string[];
  culprits: number[];
  /** Sets of peers, each as one small ISP would see the incident. */
  views: { peers: string[]; visibleAt: number }[];
}

export function readCases(folder: string): Case[] {
  return readdirSync(folder)
    .filter((name) => existsSync(join(folder, name, 'case.json')))
    .map((name) => ({
      ...(JSON.parse(readFileSync(join(folder, name, 'case.json'), 'utf8')) as Case),
      name,
      routes: join(folder, name, 'routes.txt.gz'),
    }));
}

export async function linesOfPeers(routes: string, peers: string[]): Promise<string> {
  let text = '';
  await forEachLine(decompressed(createReadStream(routes)), (line) => {
    if (peers.includes(line.split('|', 4)[3])) text += `${line}\n`;
  });
  return text;
}
