import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { Prefix } from '../../proto/prefix.js';

export interface StandInObject {
  prefix: string;
  source: string;
}

const SOURCES = ['RADB', 'RIPE', 'ARIN'];

/** A stand-in for IRRd on loopback, which bgpq4 can query too. */
export class IrrStandIn {
  readonly queries: string[] = [];
  /** By `SOURCE::NAME`. */
  readonly sets = new Map<string, string[]>();
  /** By origin. */
  readonly objects = new Map<number, StandInObject[]>();
  mostConnections = 0;
  /** Takes the place of every reply; the empty text closes the connection. */
  override: string | undefined = undefined;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => void this.serve(socket));

  static async start(): Promise<IrrStandIn> {
    const irr = new IrrStandIn();
    await once(irr.server.listen(0, '127.0.0.1'), 'listening');
    return irr;
  }

  get address(): string {
    return `127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  register(prefix: string, origin: number, source = 'RIPE'): this {
    const objects = this.objects.get(origin) ?? [];
    objects.push({ prefix, source });
    this.objects.set(origin, objects);
    return this;
  }

  stop(): void {
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private async serve(socket: Socket): Promise<void> {
    let sources = SOURCES;
    this.mostConnections = Math.max(
      this.mostConnections,
      this.sockets.add(socket.setNoDelay()).size,
    );
    try {
      for await (const query of createInterface(socket.on('error', () => undefined))) {
        this.queries.push(query);
        if (query === '!q' || this.override === '') break;
        if (/^!s\w/.test(query)) sources = query.slice(2).split(',');
        if (query !== '!!') socket.write(this.override ?? this.reply(query, sources));
      }
    } catch {
      // The client has gone.
    }
    this.sockets.delete(socket.end());
  }

  private reply(query: string, sources: string[]): string {
    const [command, [name, option]] = [query[1], query.slice(2).split(',')];
    const data = (words: string[], gap = ' '): string =>
      words.length === 0 ? 'D\n' : `A${words.join(gap).length + 1}\n${words.join(gap)}\nC\n`;
    const prefixesOf = (ases: string[], family: string): string[] => [
      ...new Set(
        ases
          .flatMap((asn) => this.objects.get(Number(asn.slice(2))) ?? [])
          .filter(
            ({ prefix, source }) =>
              sources.includes(source) && prefix.includes(':') === (family === '6'),
          )
          .map(({ prefix }) => prefix),
      ),
    ];
    if (query === '!s-lc') return data(sources, ',');
    if ('nst'.includes(command)) return 'C\n';
    if (command === 'i')
      return data(option ? this.expand(name, sources) : this.membersOf(name, sources));
    if (command === 'g' || command === '6') return data(prefixesOf([name], command));
    if (query === '!a') return 'F Missing required set name for A query\n';
    if (command === 'a') return data(prefixesOf(this.expand(name.slice(1), sources), name[0]));
    if (command !== 'r') return 'F Unrecognised command\n';
    const asked = Prefix.parse(name);
    const found = [...this.objects].flatMap(([origin, objects]) =>
      objects
        .filter(
          ({ prefix, source }) =>
            sources.includes(source) &&
            prefix.startsWith(name.slice(0, 2)) &&
            Prefix.parse(prefix).covers(asked),
        )
        .map(
          ({ prefix, source }) =>
            `route${asked.family === 6 ? '6' : ''}: ${prefix}\norigin: AS${origin}\nsource: ${source}`,
        ),
    );
    return data(found, '\n\n');
  }

  /** The first source that has the name wins. */
  private membersOf(name: string, sources: string[]): string[] {
    return (
      sources.map((source) => this.sets.get(`${source}::${name.toUpperCase()}`)).find(Boolean) ?? []
    );
  }

  private expand(name: string, sources: string[]): string[] {
    const reached = new Set([name]);
    for (const set of reached)
      for (const member of this.membersOf(set, sources)) reached.add(member);
    return [...reached].filter((member) => /^AS\d+$/.test(member));
  }
}
