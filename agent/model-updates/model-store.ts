import type { KeyObject } from 'node:crypto';
import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  rmSync,
} from 'node:fs';
import { join } from 'node:path';
import { type BundleHead, PUBLISHED, type Trust, verifyHead } from '../../proto/bundle/bundle.js';
import { type Keyring, readKeyring } from '../../proto/bundle/keyring.js';
import { keyId, requireFormat } from '../../proto/bundle/signing.js';
import type { ByteStream } from '../../proto/byte-stream.js';
import { BeamwatchError, describeError, located } from '../../proto/errors.js';
import { LIMITS } from '../../proto/limits.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { Reader } from '../../proto/reader.js';
import { loadModel } from '../scoring/load-model.js';
import type { Model } from '../scoring/model.js';
import { acquireLock } from '../store/lock.js';
import { dropOtherTables, keepTable, loadKeptTable } from './kept-table.js';

const INDEX_FORMAT = 1;

/** Replacing this one small file is what swaps a model, so a swap is atomic. */
interface Index {
  format: number;
  /** The root key that the rest belongs to. Another publisher starts afresh. */
  root: string;
  current?: string;
  previous?: string;
  /** The highest sequence ever installed under each signing key. */
  highest: Record<string, number>;
  keyringVersion: number;
  revoked: string[];
}

export function readHead(path: string, trust: Trust): BundleHead {
  try {
    const file = openSync(path, 'r');
    try {
      const bytes = Buffer.alloc(LIMITS.bundleHeadBytes);
      return verifyHead(bytes.subarray(0, readSync(file, bytes)), trust);
    } finally {
      closeSync(file);
    }
  } catch (error) {
    throw located(path, error);
  }
}

/** The models in the state folder: the current one, the one before, and what may replace them. */
export class ModelStore {
  private readonly folder: string;
  readonly indexPath: string;

  constructor(
    stateDir: string,
    private readonly root: KeyObject,
    private readonly unpack = loadModel,
  ) {
    this.folder = join(stateDir, 'models');
    this.indexPath = join(this.folder, 'index.json');
  }

  get trust(): Trust {
    return { root: this.root, revoked: this.read().revoked };
  }

  path(which: 'current' | 'previous'): string | undefined {
    const name = this.read()[which];
    return name === undefined ? undefined : join(this.folder, name);
  }

  /** What a thief signed must not block the publisher's later models, so revoked keys set no bar. */
  get highestSequence(): number {
    const { highest, revoked } = this.read();
    return Math.max(
      0,
      ...Object.entries(highest).map(([signer, sequence]) =>
        revoked.includes(signer) ? 0 : sequence,
      ),
    );
  }

  /** Whether this is the newest model installed, and its file has since been lost. */
  needsRepair({ manifest }: BundleHead): boolean {
    const path = this.path('current');
    return manifest.sequence === this.highestSequence && (path === undefined || !existsSync(path));
  }

  /** Takes a bundle into memory, by way of its kept table if it has one. `head` is verified. */
  async load(path: string, head: BundleHead): Promise<Model> {
    let model = await loadKeptTable(this.folder, path, head);
    if (!model) await keepTable(this.folder, (model = await this.unpack(path, this.trust)));
    if (existsSync(this.folder)) dropOtherTables(this.folder, head);
    return model;
  }

  /** Learns revocations. They are never unlearnt, whatever keyring comes later. */
  acceptKeyring(bytes: Buffer): Promise<void> {
    const keyring = readKeyring(new Reader().reset(bytes), this.root);
    return this.change((index) => withKeyring(index, keyring));
  }

  /** `head` is verified already; `content` is the whole bundle, and is not trusted yet. */
  async install(head: BundleHead, content: () => Promise<ByteStream>): Promise<void> {
    const { sequence } = head.manifest;
    const name = PUBLISHED.bundle(sequence);
    await this.change((index) => withKeyring(index, head.keyring));
    await this.change(async (index) => {
      const isGivenUp = sequence === this.highestSequence && index.current !== name;
      if (sequence <= this.highestSequence && !isGivenUp && !this.needsRepair(head)) {
        throw new BeamwatchError(
          'E_UNTRUSTED',
          `sequence ${sequence} is not newer than ${this.highestSequence}, which has been installed here`,
        );
      }
      await writeAtomically(
        join(this.folder, name),
        exactly(await content(), head.totalBytes),
        (draft) => this.checkDraft(draft, head),
      );
      return {
        ...index,
        current: name,
        previous: index.current === name ? index.previous : index.current,
        highest: { ...index.highest, [head.signer]: sequence },
      };
    });
    const { current, previous } = this.read();
    for (const file of readdirSync(this.folder)) {
      if (/^model-\d+\.beam(\.part)?$/.test(file) && file !== current && file !== previous)
        rmSync(join(this.folder, file), { force: true });
    }
  }

  /** The model given up is not pulled again, though it can be installed by hand. */
  rollBack(): Promise<void> {
    return this.change(async (index) => {
      if (index.previous === undefined)
        throw new BeamwatchError('E_STATE', 'there is no earlier model to go back to');
      await loadModel(join(this.folder, index.previous), this.trust);
      return { ...index, current: index.previous, previous: undefined };
    });
  }

  private async checkDraft(draft: string, expected: BundleHead): Promise<void> {
    const model = await this.unpack(draft, this.trust, 'the bundle');
    if (JSON.stringify(model.facts.manifest) !== JSON.stringify(expected.manifest))
      throw new BeamwatchError('E_UNTRUSTED', 'the bundle is not the one that was announced');
    await keepTable(this.folder, model);
  }

  private read(): Index {
    const fresh = {
      format: INDEX_FORMAT,
      root: keyId(this.root),
      highest: {},
      keyringVersion: 0,
      revoked: [],
    };
    if (!existsSync(this.indexPath)) return fresh;
    const text = readFileSync(this.indexPath, 'utf8');
    let index: Index;
    try {
      index = JSON.parse(text) as Index;
    } catch (error) {
      throw new BeamwatchError('E_DAMAGED', `${this.indexPath}: ${describeError(error)}`);
    }
    requireFormat(this.indexPath, index.format, INDEX_FORMAT);
    return index.root === fresh.root ? index : fresh;
  }

  private async change(edit: (index: Index) => Index | Promise<Index>): Promise<void> {
    mkdirSync(this.folder, { recursive: true });
    const lock = acquireLock(join(this.folder, 'lock'), 'another model update is under way');
    try {
      const before = this.read();
      const after = await edit(before);
      if (after !== before) await writeAtomically(this.indexPath, JSON.stringify(after));
    } finally {
      lock.release();
    }
  }
}

function withKeyring(index: Index, { version, revoked }: Keyring): Index {
  return version > index.keyringVersion
    ? { ...index, keyringVersion: version, revoked: [...new Set([...index.revoked, ...revoked])] }
    : index;
}

/** Stops a download at the signed size, so that an endless one cannot fill the disk. */
async function* exactly(source: ByteStream, signedBytes: number): ByteStream {
  let size = 0;
  for await (const chunk of source) {
    size += chunk.length;
    if (size > Math.min(signedBytes, LIMITS.bundleBytes))
      throw new BeamwatchError(
        'E_DAMAGED',
        `the bundle is oversized: its manifest says ${signedBytes} bytes`,
      );
    yield chunk;
  }
}
