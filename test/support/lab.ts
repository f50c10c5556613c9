import { shownSeverity } from '../../agent/alarms/alarm.js';
import { parseConfig } from '../../agent/config/config.js';
import { RpkiSet } from '../../agent/rpki/rpki-set.js';
import { RouterFeed } from '../../agent/sessions/router-feed.js';
import { Replay } from '../../agent/sources/replay.js';
import { BmpDecoder } from '../../proto/bmp/decoder.js';
import { Prefix } from '../../proto/prefix.js';
import { bytes, endOfRib, initiation, monitoring, peerUp } from '../../scripts/support/wire.js';
import { internet } from './environment.js';

export const UPSTREAMS = internet.backbones
  .slice(0, 3)
  .map((asn, i) => ({ asn, address: `192.0.2.${i + 1}` }));
export const OWN_CONFIG = '[own]\nas = 64500\n[[own.prefix]]\nprefix = "198.51.100.0/24"\n';
export const OWN_HIJACK = monitoring(UPSTREAMS[0], {
  announce: ['198.51.100.0/24'],
  path: [UPSTREAMS[0].asn, 64666],
});

export function routesOf(peer, stubs = internet.stubs) {
  return bytes(
    ...stubs.map((stub) =>
      monitoring(peer, { announce: [internet.prefix(stub)], path: internet.path(peer.asn, stub) }),
    ),
  );
}

export function tablesOf(peers = UPSTREAMS) {
  return bytes(...peers.flatMap((peer) => [peerUp(peer), routesOf(peer), endOfRib(peer)]));
}

/** The pipeline in this process, with a router to talk BMP through and a clock to turn. */
export class Lab {
  events = [];
  limits = [];
  news = 0;
  private latest = new Map();
  private tracking = new Map();

  constructor({ config = '', model } = {}) {
    const onAlarm = ({ alarm, event, tracking, isNews }) => {
      if (isNews) this.news++;
      this.latest.set(alarm.id, alarm);
      this.tracking.set(alarm.id, tracking);
      if (event) this.events.push(`${event} ${shownSeverity(alarm)}`);
    };
    this.replay = new Replay(parseConfig(config), () => undefined, { onAlarm });
    this.pipeline = this.replay.pipeline;
    this.pipeline.knowledge.model = model;
    this.pipeline.clock.now = 1_700_000_000;
    this.pipeline.tick();
    this.connect();
  }

  connect(sysDescr = 'test router', address = '127.0.0.1') {
    this.feed?.router.disconnect('test');
    this.feed = new RouterFeed(
      (identity) => this.pipeline.routers.connect(address, identity),
      (error) => this.limits.push(error.message),
    );
    this.decoder = new BmpDecoder(this.feed);
    return this.send(initiation('edge', sysDescr));
  }

  /** A new pipeline that carries on with this one's alarms. */
  restart(options) {
    const next = new Lab(options);
    for (const alarm of this.alarms) {
      next.latest.set(alarm.id, alarm);
      next.pipeline.detector.restore({ alarm, tracking: this.tracking.get(alarm.id) });
    }
    return next;
  }

  send(...messages) {
    this.decoder.push(bytes(...messages));
    return this;
  }

  announce(peer, prefix, path) {
    return this.send(monitoring(peer, { announce: [prefix].flat(), path }));
  }

  withdraw(peer, prefix) {
    return this.send(monitoring(peer, { withdraw: [prefix].flat() }));
  }

  /** VRPs as `[prefix, asn, maxLength]`, and ASPAs as `[customer, ...providers]`. */
  rpki(vrps, aspas = [], lifetimes = []) {
    const set = Object.assign(new RpkiSet(), { lifetimes });
    for (const [prefix, asn, maxLength = 22] of vrps)
      set.apply({ type: 'vrp', announce: true, prefix: Prefix.parse(prefix), maxLength, asn });
    for (const [customer, ...providers] of aspas)
      set.apply({ type: 'aspa', announce: true, customer, providers });
    this.pipeline.useRpki(set);
    return this;
  }

  wait(seconds) {
    const step = Math.max(1, Math.floor(seconds / 500));
    for (let left = seconds; left > 0; left -= step) {
      this.pipeline.clock.now += Math.min(step, left);
      this.pipeline.tick();
    }
    return this;
  }

  get changes() {
    return this.pipeline.monitor.routeChanges;
  }

  get routes() {
    return this.pipeline.routers.routeCount;
  }

  get alarms() {
    this.pipeline.detector.flush();
    return [...this.latest.values()];
  }

  get loud() {
    return this.alarms.filter(({ severity }) => severity !== 'info');
  }
}
