import { Prefix } from '../../proto/prefix.js';
import type { Pipeline } from '../pipeline.js';

/** Every route, in the form of `bgpdump -m`, a batch at a time. */
export function* exportRoutes({ rib, routers, clock }: Pipeline): Generator<string> {
  const prefix = new Prefix();
  for (const source of routers.views()) {
    if (
      source.isOutside ||
      source.isCopy ||
      (source.isOutbound && routers.roles.network.ases.length > 0)
    )
      continue;
    const { peer } = source.session;
    const head = `TABLE_DUMP2|${Math.floor(clock.calendar)}|B|${peer.address}|${peer.asn}`;
    let text = '';
    const batches = source.table.walk((id, path) => {
      if (source.echoes(id)) return;
      const route = `${rib.prefixes.read(id, prefix).toString()}|${rib.paths.format(path)}`;
      text += `${head}|${route}|INCOMPLETE|${peer.address}|0|0||NAG||\n`;
    });
    while (!batches.next().done) {
      yield text;
      text = '';
    }
  }
}
