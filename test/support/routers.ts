/** Real routers from Debian, each on a loopback address of its own. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, until } from '../../scripts/support/running-agent.js';
import { scratchFolder } from '../../scripts/support/script.js';
import { run, startProgram, writeScratch } from './environment.js';

export const BGPD = '/usr/lib/frr/bgpd';

export function startFrr(t, { address, port }, config) {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'frr.conf'), config);
  const words =
    `-M bmp -Z -S -l ${address} -p ${port} -P 0 -f frr.conf -i pid --vty_socket .`.split(' ');
  const bgpd = startProgram(
    t,
    BGPD,
    words.map((word) => (/^(frr.conf|pid|\.)$/.test(word) ? join(folder, word) : word)),
  );
  const command = async (...lines) => {
    const words = ['--vty_socket', folder, '-d', 'bgpd', ...lines.flatMap((line) => ['-c', line])];
    const { code, stdout, stderr } = await run('vtysh', words);
    if (code !== 0) throw new Error(stdout + stderr);
    return stdout;
  };
  return Object.assign(bgpd, { command });
}

export async function startGobgp(t, config) {
  const api = `${await freePort()}`;
  const words = [
    '-f',
    writeScratch('gobgpd.toml', config),
    '--api-hosts',
    `127.0.0.1:${api}`,
    '--pprof-disable',
  ];
  const command = (...words) =>
    until(
      'GoBGP',
      async () => (await run('gobgp', ['-u', '127.0.0.1', '-p', api, ...words])).code === 0,
    );
  return Object.assign(startProgram(t, 'gobgpd', words), {
    command,
    announce: (prefix, path) =>
      command(
        'global',
        'rib',
        'add',
        prefix,
        'origin',
        'igp',
        'nexthop',
        '192.0.2.2',
        ...(path ? ['aspath', path] : []),
      ),
    withdraw: (prefix) => command('global', 'rib', 'del', prefix),
  });
}

/** A neighbour that dials these routers of AS64500. */
export function startNeighbour(t, { asn, address }, routers) {
  const sessions = routers.map(
    (router) =>
      `[[neighbors]]\nconfig={neighbor-address="${router.address}",peer-as=64500}\ntransport.config={local-address="${address}",remote-port=${router.port}}\ntimers.config={connect-retry=1,idle-hold-time-after-reset=1}\n`,
  );
  const identifier = address.replace('127.0.0', '192.0.2');
  return startGobgp(
    t,
    `global.config={as=${asn},router-id="${identifier}",port=-1}\n${sessions.join('')}`,
  );
}
