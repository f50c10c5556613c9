import { type Config, requireAllowList } from '../config/config.js';
import type { Log } from '../runtime/log.js';

export function differs(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) !== JSON.stringify(b);
}

function fixedSettings({ stateDir, mode, bmp, http }: Config): Record<string, unknown> {
  return {
    state_dir: stateDir,
    'detection.mode': mode,
    'bmp.listen': bmp.listen,
    'bmp.vrfs': bmp.vrfs,
    'bmp.adj_rib_out': bmp.adjRibOut,
    'http.listen': http.listen,
  };
}

/** The next configuration, with the settings that need a restart left as they are. */
export function reloadable(before: Config, next: Config, log: Log): Config {
  for (const [key, value] of Object.entries(fixedSettings(next))) {
    if (differs(value, fixedSettings(before)[key]))
      log('warning', `${key} takes effect only after a restart`);
  }
  const { listen, vrfs, adjRibOut } = before.bmp;
  const bmp = { ...next.bmp, listen, vrfs, adjRibOut };
  requireAllowList(bmp);
  return {
    ...next,
    stateDir: before.stateDir,
    mode: before.mode,
    bmp,
    http: { ...next.http, listen: before.http.listen },
  };
}
