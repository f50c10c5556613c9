/** Keeps the registry's answers fresh over one connection at a time, which is closed when all is asked. */
import { isPrivateAsn } from '../../proto/asn.js';
import { describeError, overLimit } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import type { Prefix } from '../../proto/prefix.js';
import { someOf } from '../../proto/text/printable.js';
import { DAY, describeDuration, HOUR, MINUTE } from '../../proto/text/time.js';
import type { IrrConfig } from '../config/irr-config.js';
import type { Clock } from '../runtime/clock.js';
import { collectGarbage } from '../runtime/garbage.js';
import { type Log, rateLimited } from '../runtime/log.js';
import { sendsOnlyItsCone } from '../sessions/role.js';
import type { Routers } from '../sessions/routers.js';
import { Archive } from './archive.js';
import { IrrClient } from './client.js';
import { fetchObjects, fetchRegistration } from './fetch.js';
import { type Enquirer, type Registration, Registry, type Subject } from './registry.js';

const REFRESH_EVERY = 12 * HOUR;
const STALE_AFTER = 2 * DAY;
/** A subject that has never been answered is missed after this. */
const FIRST_ANSWER_GRACE = 15 * MINUTE;
/** An answer of a quarter of the last one, or less, must stay so for a day. */
const SHRINKAGE = 4;
const DOUBT_FOR = DAY;
const LONGEST_PAUSE = HOUR;
/** Questions out of turn, in a minute. */
const MOST_QUESTIONS = 30;
const MOST_LOOKUPS = 2000;
const FORGET_AFTER = 7 * DAY;

export interface KeeperContext {
  stateDir: string;
  routers: Routers;
  clock: Clock;
  log: Log;
  /** Registrations have changed, so the routes that stand are to be judged again. */
  onChange(): void;
}

export class RegistryKeeper implements Enquirer {
  readonly registry: Registry;
  private readonly archive: Archive;
  private readonly log: Log;
  private wanted = new Map<string, { subject: Subject; since: number }>();
  private readonly due = new Map<string, Subject>();
  private readonly questions = new Map<string, Prefix>();
  /** By subject; the server's own is under the empty name. */
  private readonly failures = new Map<string, { reason: string; count: number; retryAt: number }>();
  private allowance = { left: MOST_QUESTIONS, until: 0 };
  private client: IrrClient | undefined = undefined;
  private isWorking = false;
  private isStopped = false;

  constructor(
    settings: IrrConfig,
    private readonly context: KeeperContext,
  ) {
    this.log = rateLimited(context.log);
    this.archive = new Archive(context.stateDir, this.log);
    this.registry = new Registry(settings, context.routers.roles.network, this);
  }

  /** Why the data cannot be relied on, if it cannot. */
  get problem(): string | undefined {
    const { now, calendar } = this.context.clock;
    const old = [...this.wanted.values()].filter(({ subject, since }) => {
      const known = this.registry.of(subject);
      const hasFailed = this.failures.has('') || this.failures.has(subject.name);
      return known
        ? hasFailed && calendar > known.fetchedAt + STALE_AFTER
        : hasFailed && now > since + FIRST_ANSWER_GRACE;
    });
    if (old.length === 0) return undefined;
    const names = old.map(({ subject }) => subject.name);
    const known = this.registry.registrations.get(names[0]);
    const age = known ? `${describeDuration(calendar - known.fetchedAt)} old` : 'missing';
    return `the data on ${someOf(names)} is ${age}: ${String((this.failures.get('') ?? this.failures.get(names[0]))?.reason)}`;
  }

  get lastFailure(): string | undefined {
    return [...this.failures]
      .map(([name, { reason }]) => (name ? `${name}: ${reason}` : reason))
      .at(-1);
  }

  get subjects(): Subject[] {
    return [...this.wanted.values()].map(({ subject }) => subject);
  }

  async start(): Promise<void> {
    await this.archive.load(this.registry);
  }

  /** A reload asks for everything anew. */
  configure(settings: IrrConfig): void {
    if (JSON.stringify(settings) !== JSON.stringify(this.registry.settings)) this.client?.close();
    this.registry.configure(settings, this.context.routers.roles.network);
    this.failures.clear();
    this.followNeighbours();
    for (const subject of this.subjects) this.due.set(subject.name, subject);
    this.work();
  }

  stop(): void {
    this.isStopped = true;
    this.client?.close();
  }

  tick(): void {
    const { now, calendar } = this.context.clock;
    const { registry } = this;
    this.followNeighbours();
    for (const subject of this.subjects) {
      const age = Math.abs(calendar - (registry.of(subject)?.fetchedAt ?? 0));
      if (age >= REFRESH_EVERY && now >= (this.failures.get(subject.name)?.retryAt ?? 0))
        this.due.set(subject.name, subject);
    }
    // While the registry is away, nothing is given up.
    for (const [name, { fetchedAt }] of registry.registrations) {
      if (this.wanted.has(name) || calendar < fetchedAt + FORGET_AFTER || this.failures.has(''))
        continue;
      registry.registrations.delete(name);
      void this.archive.remove(name);
    }
    for (const [text, { answeredAt }] of registry.lookups)
      if (calendar > answeredAt + FORGET_AFTER && !this.failures.has(''))
        registry.lookups.delete(text);
    this.work();
  }

  lookUp(prefix: Prefix, olderThan: number): boolean {
    const text = prefix.toString();
    const answeredAt = this.registry.lookups.get(text)?.answeredAt;
    if (!this.questions.has(text) && this.mayAsk(answeredAt, olderThan)) {
      this.questions.set(text, prefix);
      this.work();
    }
    return this.questions.has(text) && !this.failures.has('');
  }

  refresh(subject: Subject, olderThan: number): boolean {
    const isFree = !this.due.has(subject.name) && !this.failures.has(subject.name);
    if (isFree && this.mayAsk(this.registry.of(subject)?.fetchedAt, olderThan)) {
      this.due.set(subject.name, subject);
      this.work();
    }
    return this.due.has(subject.name) && !this.failures.has('');
  }

  private mayAsk(answeredAt: number | undefined, olderThan: number): boolean {
    const { now, calendar } = this.context.clock;
    if (Math.abs(calendar - (answeredAt ?? 0)) < olderThan || this.questions.size >= MOST_QUESTIONS)
      return false;
    if (now >= this.allowance.until) this.allowance = { left: MOST_QUESTIONS, until: now + MINUTE };
    return this.allowance.left-- > 0;
  }

  private followNeighbours(): void {
    const { routers, clock } = this.context;
    const { network } = routers.roles;
    const neighbours = [
      ...network.customers,
      ...network.neighbourSets.keys(),
      ...network.peers,
      ...routers
        .sessions()
        .flatMap(({ roles, peer }) =>
          Object.values(roles).some(sendsOnlyItsCone) ? peer.asn : [],
        ),
    ].filter((asn) => !isPrivateAsn(asn) || network.neighbourSets.has(asn));
    const origins = network.prefixes
      .flatMap((entry) => entry.origins)
      .filter((asn) => !isPrivateAsn(asn));
    const subjects = [
      this.registry.ownSet ?? [],
      ...[...origins, ...neighbours].map((asn) => this.registry.neighbour(asn)),
    ].flat();
    this.wanted = new Map(
      subjects.map((subject) => [
        subject.name,
        { subject, since: this.wanted.get(subject.name)?.since ?? clock.now },
      ]),
    );
    for (const name of [...this.due.keys(), ...this.failures.keys()])
      if (name !== '' && !this.wanted.has(name))
        for (const list of [this.due, this.failures]) list.delete(name);
  }

  private work(): void {
    const isPaused = this.context.clock.now < (this.failures.get('')?.retryAt ?? 0);
    if (this.isWorking || this.isStopped || isPaused || this.due.size + this.questions.size === 0)
      return;
    this.isWorking = true;
    const client = (this.client = new IrrClient(this.registry.settings));
    void this.askAll(client)
      .catch((error: unknown) => {
        this.noteFailure('', error);
      })
      .finally(() => {
        client.close();
        this.isWorking = false;
      });
  }

  /** Questions about single prefixes go first, since an alarm waits for each. */
  private async askAll(client: IrrClient): Promise<void> {
    await client.open();
    let hasChanged = false;
    try {
      while (this.due.size + this.questions.size > 0) {
        if (this.questions.size > 0) await this.answerQuestions(client);
        const subject = this.due.values().next().value;
        if (subject) hasChanged = (await this.renew(client, subject)) || hasChanged;
        // After a fault in one answer, the rest goes on over a new connection.
        if (client.failure) return;
        this.failures.delete('');
      }
    } finally {
      if (hasChanged && !this.isStopped) this.context.onChange();
    }
  }

  private async answerQuestions(client: IrrClient): Promise<void> {
    const { registry } = this;
    for (const [text, prefix] of this.questions) {
      try {
        const objects = await fetchObjects(client, prefix);
        registry.lookups.delete(text);
        registry.lookups.set(text, { answeredAt: this.context.clock.calendar, objects });
        registry.version++;
      } finally {
        this.questions.delete(text);
      }
    }
    for (const text of registry.lookups.keys())
      if (registry.lookups.size > MOST_LOOKUPS) registry.lookups.delete(text);
    await this.archive.saveLookups(registry.lookups);
  }

  /** Returns whether what is believed has changed. */
  private async renew(client: IrrClient, subject: Subject): Promise<boolean> {
    const { registry } = this;
    const { name } = subject;
    const before = registry.of(subject);
    try {
      const fetched = await fetchRegistration(client, subject, this.context.clock.calendar);
      const held = [...registry.registrations.values()].reduce(
        (sum, { routes }) => sum + routes.length,
        0,
      );
      if (held - (before?.routes.length ?? 0) + fetched.routes.length > LIMITS.irrRoutes)
        throw overLimit('registered routes', LIMITS.irrRoutes);
      const believed = before ? this.believe(name, before, fetched) : fetched;
      registry.registrations.set(name, believed);
      registry.version++;
      this.failures.delete(name);
      await this.archive.save(name, believed);
      if (fetched.routes.length > 100_000) collectGarbage('major');
      return (
        !before || !isSame(before.routes, believed.routes) || !isSame(before.ases, believed.ases)
      );
    } catch (error) {
      this.noteFailure(name, error);
      // A server that keeps dropping the connection is not to be dialled once for each subject.
      if (client.failure) this.noteFailure('', error);
      return false;
    } finally {
      this.due.delete(name);
    }
  }

  private believe(name: string, before: Registration, fetched: Registration): Registration {
    const hasShrunk = (['ases', 'routes'] as const).some(
      (part) => before[part].length > 0 && SHRINKAGE * fetched[part].length <= before[part].length,
    );
    const isLost = fetched.missing.length > before.missing.length;
    const { fetchedAt } = fetched;
    const { shrunkSince = fetchedAt } = before;
    if (!(hasShrunk || isLost) || fetchedAt >= shrunkSince + DOUBT_FOR) return fetched;
    this.log(
      'warning',
      `IRR: the answer on ${name} has shrunk to little, and is not believed for a day`,
    );
    return { ...before, fetchedAt, shrunkSince };
  }

  private noteFailure(name: string, error: unknown): void {
    if (this.isStopped) return;
    const [reason, count] = [describeError(error), (this.failures.get(name)?.count ?? 0) + 1];
    const pause = Math.min(LONGEST_PAUSE, (name === '' ? 5 : MINUTE) * 2 ** count);
    this.failures.set(name, { reason, count, retryAt: this.context.clock.now + pause });
    this.log('warning', `IRR: ${name && `${name}: `}${reason}; the last good answers stay in use`);
  }
}

function isSame(a: ArrayBufferView, b: ArrayBufferView): boolean {
  const bytes = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Buffer =>
    Buffer.from(buffer, byteOffset, byteLength);
  return bytes(a).equals(bytes(b));
}
