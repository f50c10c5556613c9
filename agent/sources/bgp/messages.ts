/** What the listener and its session engine say to each other. */
import type { Open } from '../../../proto/bgp/message.js';
import type { BgpFault } from '../../../proto/bgp/replies.js';
import type { BgpConfig, BgpSessionConfig } from '../../config/bgp-config.js';
import type { Endpoint } from '../../config/endpoint.js';

/** `id` numbers the connections. */
export type Order =
  | { type: 'configure'; config: BgpConfig }
  | { type: 'taken'; id: number; bytes: number }
  | { type: 'reset'; id: number; fault: BgpFault }
  | { type: 'stop' };

export type Report =
  | { type: 'configured'; listening: Endpoint[]; failure?: string }
  | { type: 'refused'; address: string }
  | { type: 'up'; id: number; session: BgpSessionConfig; open: Open }
  /** The connection's bytes from its start, until a chunk has a bad header. */
  | { type: 'bytes'; id: number; chunk: Uint8Array }
  | { type: 'down'; id: number; session: BgpSessionConfig; reason: string };
