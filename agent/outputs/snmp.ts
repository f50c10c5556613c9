import snmp from 'net-snmp';
import { printable } from '../../proto/text/printable.js';
import { SEVERITIES } from '../alarms/alarm.js';
import type { Notification } from '../alarms/notification.js';
import { alarmLine, shortPath } from '../alarms/wording.js';
import type { SnmpConfig, SnmpUser } from '../config/output-config.js';
import { fitBytes, resolveReceiver, sendDatagram } from './datagram.js';
import type { Send } from './output.js';
import type { SnmpEngine } from './snmp-engine.js';

/** What net-snmp hands to `Session.send`, as far as it is needed here. */
interface OutgoingTrap {
  message: {
    toBuffer(): Buffer;
    msgSecurityParameters?: {
      msgAuthoritativeEngineBoots: number;
      msgAuthoritativeEngineTime: number;
    };
  };
}

/** The arc of BEAMWATCH-MIB under the enterprise number. */
const MIB_ARC = 179;
const NOTIFICATIONS = { raised: 1, escalated: 2, updated: 2, cleared: 3, health: 4 };
const EVENTS = { raised: 1, escalated: 2, updated: 3, cleared: 4 };
const TEXT_BYTES = 255;

const AUTH = {
  sha: snmp.AuthProtocols.sha,
  'sha-224': snmp.AuthProtocols.sha224,
  'sha-256': snmp.AuthProtocols.sha256,
  'sha-384': snmp.AuthProtocols.sha384,
  'sha-512': snmp.AuthProtocols.sha512,
};
const PRIVACY = {
  aes: snmp.PrivProtocols.aes,
  'aes-256': snmp.PrivProtocols.aes256b,
  'aes-256-c': snmp.PrivProtocols.aes256r,
};

export function snmpSender(config: SnmpConfig, engine: () => SnmpEngine): Send {
  const base = `1.3.6.1.4.1.${config.enterprise}.${MIB_ARC}`;
  return async (notification) => {
    const oid = `${base}.0.${NOTIFICATIONS[notification.alarm.category === 'health' ? 'health' : notification.event]}`;
    const varbinds = objectsOf(notification).map(([type, value], i) => ({
      oid: `${base}.1.${i + 1}.0`,
      type,
      value,
    }));
    const session = await openSession(config, engine);
    try {
      if (!config.inform)
        return await sendDatagram(config, encodeTrap(session, oid, varbinds, engine));
      return await new Promise((resolve, reject) => {
        session.on('error', reject).inform(oid, varbinds, { upTime: upTime() }, (error) => {
          if (error) reject(error);
          else resolve('confirmed');
        });
      });
    } finally {
      session.close();
    }
  };
}

/** TimeTicks wrap round after 497 days (RFC 2578, 7.1.8). net-snmp would take zero for none. */
function upTime(): number {
  return Math.floor(100 * process.uptime()) % 2 ** 32 || 1;
}

/** In the order of the MIB's objects. */
function objectsOf({ id, event, alarm }: Notification): [snmp.ObjectType, Buffer | number][] {
  const text = (value: string): [snmp.ObjectType, Buffer] => [
    snmp.ObjectType.OctetString,
    Buffer.from(fitBytes(printable(value), TEXT_BYTES)),
  ];
  // Whole prefixes only: half of one would read as another.
  const prefixes = alarm.prefixes.filter(
    (_, i, all) => all.slice(0, i + 1).join(' ').length <= 160,
  );
  return [
    text(alarm.id),
    [snmp.ObjectType.Integer, EVENTS[event]],
    [snmp.ObjectType.Integer, SEVERITIES.indexOf(alarm.severity) + 1],
    text(alarm.kind),
    text(alarmLine(alarm, event)),
    text(prefixes.join(' ')),
    [snmp.ObjectType.Gauge, alarm.prefixCount],
    [snmp.ObjectType.Gauge, alarm.responsible.at(0) ?? 0],
    text(alarm.example?.oldPath ? shortPath(alarm.example.oldPath) : ''),
    text(alarm.example ? shortPath(alarm.example.newPath) : ''),
    text(alarm.raisedAt),
    text(id),
    text(alarm.scope),
    [snmp.ObjectType.Integer, SEVERITIES.indexOf(alarm.presentSeverity) + 1],
  ];
}

async function openSession(
  { host, port, security }: SnmpConfig,
  engine: () => SnmpEngine,
): Promise<snmp.Session> {
  const { address, transport } = await resolveReceiver(host);
  const options = { port, trapPort: port, transport, timeout: 1500, retries: 1 };
  if ('community' in security)
    return snmp.createSession(address, security.community.reveal(), {
      ...options,
      version: snmp.Version2c,
    });
  return snmp.createV3Session(address, userOf(security.user), {
    ...options,
    engineID: engine().id,
  });
}

function userOf({
  name,
  authProtocol,
  authPassword,
  privProtocol,
  privPassword,
}: SnmpUser): snmp.User {
  return {
    name,
    level: snmp.SecurityLevel.authPriv,
    authProtocol: AUTH[authProtocol],
    authKey: authPassword.reveal(),
    privProtocol: PRIVACY[privProtocol],
    privKey: privPassword.reveal(),
  };
}

/**
 * net-snmp would send every v3 trap with boots and time zero, which defeats replay protection
 * (RFC 3414, 2.2), and from a socket that hears no refusal. So it only encodes the trap.
 */
function encodeTrap(
  session: snmp.Session,
  oid: string,
  varbinds: snmp.Varbind[],
  engine: () => SnmpEngine,
): Buffer {
  let bytes: Buffer = Buffer.alloc(0);
  session.send = (request) => {
    const { message } = request as unknown as OutgoingTrap;
    if (message.msgSecurityParameters) {
      Object.assign(message.msgSecurityParameters, {
        msgAuthoritativeEngineBoots: engine().boots,
        msgAuthoritativeEngineTime: engine().seconds,
      });
    }
    bytes = message.toBuffer();
    return session;
  };
  session.trap(oid, varbinds, { upTime: upTime() }, () => undefined);
  return bytes;
}
