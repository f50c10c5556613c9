import { createPrivateKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { encodeKeyring, type Keyring, readKeyring } from '../../proto/bundle/keyring.js';
import { exportPublicKey, keyId, parsePublicKey } from '../../proto/bundle/signing.js';
import { BeamwatchError, located } from '../../proto/errors.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';
import { Reader } from '../../proto/reader.js';

/** root.pub, keyring.bin and the signing keys. Only rotating and revoking need root.key. */
export class KeyFolder {
  constructor(private readonly folder: string) {}

  async create(): Promise<void> {
    const present = ['root.key', 'root.pub', 'keyring.bin'].find((name) =>
      existsSync(join(this.folder, name)),
    );
    if (present)
      throw new BeamwatchError(
        'E_STATE',
        `${join(this.folder, present)} exists, and keys are never overwritten`,
      );
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    const { privateKey: root } = generateKeyPairSync('ed25519');
    this.savePrivateKey('root.key', root);
    writeFileSync(join(this.folder, 'root.pub'), exportPublicKey(root), { flag: 'wx' });
    await this.saveKeyring({ version: 1, keys: [this.newSigningKey()], revoked: [] }, root);
  }

  /** Adds a signing key, which signs from now on. Models under the old ones stay valid. */
  async rotate(): Promise<string> {
    const { version, keys, revoked } = this.keyring();
    const root = this.privateKey('root.key');
    const key = this.newSigningKey();
    await this.saveKeyring({ version: version + 1, keys: [...keys, key], revoked }, root);
    return key.id;
  }

  /** Withdraws a key, and makes a new one if it was the last. */
  async revoke(id: string): Promise<void> {
    const { version, keys, revoked } = this.keyring();
    const root = this.privateKey('root.key');
    const others = keys.filter((key) => key.id !== id);
    if (others.length === keys.length) {
      throw new BeamwatchError(
        'E_INPUT',
        `no such signing key; the valid ones are ${keys.map((key) => key.id).join(', ')}`,
      );
    }
    await this.saveKeyring(
      {
        version: version + 1,
        keys: others.length > 0 ? others : [this.newSigningKey()],
        revoked: [...revoked, id],
      },
      root,
    );
  }

  root(): KeyObject {
    return this.read('root.pub', parsePublicKey);
  }

  sealedKeyring(): Buffer {
    return this.read('keyring.bin', (bytes) => bytes);
  }

  keyring(): Keyring {
    const root = this.root();
    return this.read('keyring.bin', (bytes) => readKeyring(new Reader().reset(bytes), root));
  }

  signingKey(): KeyObject {
    const { keys } = this.keyring();
    return this.privateKey(`signing-${keys[keys.length - 1].id}.key`);
  }

  private privateKey(name: string): KeyObject {
    return this.read(name, (bytes) => createPrivateKey(bytes));
  }

  private read<T>(name: string, parse: (bytes: Buffer) => T): T {
    const path = join(this.folder, name);
    if (!existsSync(path))
      throw new BeamwatchError(
        'E_INPUT',
        `${path} is missing; "beamwatch-train keygen" makes a key folder`,
      );
    try {
      return parse(readFileSync(path));
    } catch (error) {
      throw located(path, error);
    }
  }

  private newSigningKey(): Keyring['keys'][number] {
    const { privateKey } = generateKeyPairSync('ed25519');
    const id = keyId(privateKey);
    this.savePrivateKey(`signing-${id}.key`, privateKey);
    return { id, publicKey: exportPublicKey(privateKey) };
  }

  private savePrivateKey(name: string, key: KeyObject): void {
    writeFileSync(join(this.folder, name), key.export({ type: 'pkcs8', format: 'pem' }), {
      flag: 'wx',
      mode: 0o600,
      flush: true,
    });
  }

  private saveKeyring(keyring: Keyring, root: KeyObject): Promise<void> {
    return writeAtomically(join(this.folder, 'keyring.bin'), encodeKeyring(keyring, root));
  }
}
