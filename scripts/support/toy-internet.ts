import { CUSTOMER, type Link, PEER } from '../../proto/bundle/topology.js';
import { seededRandom } from '../../proto/hash.js';

/** All of these AS numbers are private (RFC 6996), so none names a real network. */
const FIRST_BACKBONE = 64601;
const FIRST_REGIONAL = 64701;
const FIRST_STUB = 4_200_000_001;
const FIRST_SHORT_STUB = 64_901;
const SHORT_STUBS = 600;
const BACKBONES = 4;

/** A made-up Internet: backbones that peer, regional providers below them, and stubs below those. */
export class ToyInternet {
  readonly links: Link[] = [];
  readonly backbones = Array.from({ length: BACKBONES }, (_, i) => FIRST_BACKBONE + i);
  readonly regionals: number[];
  readonly stubs: number[];
  private readonly providers = new Map<number, number[]>();

  constructor(stubCount = 600, regionalCount = 20) {
    const firstStub = stubCount <= SHORT_STUBS ? FIRST_SHORT_STUB : FIRST_STUB;
    const random = seededRandom(7);
    const buy = (customer: number, providers: number[]): void => {
      this.providers.set(customer, [...new Set(providers)]);
      for (const provider of new Set(providers)) this.links.push([provider, customer, CUSTOMER]);
    };
    this.regionals = Array.from({ length: regionalCount }, (_, i) => FIRST_REGIONAL + i);
    this.stubs = Array.from({ length: stubCount }, (_, i) => firstStub + i);
    for (const a of this.backbones)
      for (const b of this.backbones) if (a < b) this.links.push([a, b, PEER]);
    this.regionals.forEach((asn, i) => {
      buy(asn, [this.backbones[i % BACKBONES], this.backbones[(i + 1) % BACKBONES]]);
      if (i >= BACKBONES) this.links.push([this.regionals[i - BACKBONES], asn, PEER]);
    });
    this.stubs.forEach((asn, i) => {
      const home = i % regionalCount;
      const second = random() < 0.5 ? [this.regionals[(home + BACKBONES) % regionalCount]] : [];
      // Backbones have many direct customers too, which is what makes them large.
      buy(asn, [
        this.regionals[home],
        ...second,
        ...(i % 5 < 4 && i >= regionalCount ? [this.backbones[home % BACKBONES]] : []),
      ]);
    });
  }

  /** The valley-free path from a backbone to a stub, through one of the stub's providers. */
  path(backbone: number, stub: number, choice = 0): number[] {
    const providers = this.providers.get(stub) ?? [];
    const provider = providers[choice % providers.length];
    const above = this.providers.get(provider) ?? [];
    return [
      ...new Set([
        backbone,
        ...(above.includes(backbone) ? [] : above.slice(0, 1)),
        provider,
        stub,
      ]),
    ];
  }

  /** Each of the first 16,384 stubs has a /22 of 10.0.0.0/8. */
  prefix(stub: number): string {
    const index = stub - this.stubs[0];
    return `10.${index >> 6}.${4 * (index & 63)}.0/22`;
  }

  /** In CAIDA's serial 1 form. */
  asRelationships(): string {
    return this.links
      .map(([a, b, relationship]) => `${a}|${b}|${relationship === PEER ? 0 : -1}\n`)
      .join('');
  }
}
