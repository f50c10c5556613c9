import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { loadModel } from '../../agent/scoring/load-model.js';
import type { Model } from '../../agent/scoring/model.js';
import { buildModel } from '../../model-export/build-model.js';
import { readAsRelationships } from '../../model-export/graph/as-relationships.js';
import { KeyFolder } from '../../model-export/release/key-folder.js';
import { DEFAULT_SETTINGS, type Settings } from '../../model-export/training/settings.js';
import { buildTopology, type Link } from '../../proto/bundle/topology.js';
import { writeAtomically } from '../../proto/program/atomic-file.js';

const SILENT = { write: (): void => undefined };

/** Trains models on demand, and keeps them with their keys in one folder. */
export class ModelCache {
  readonly keys: KeyFolder;
  readonly trust: string;

  /** Only one thread repeats a training exactly. */
  constructor(
    private readonly folder: string,
    private readonly threads = availableParallelism(),
  ) {
    this.keys = new KeyFolder(join(folder, 'keys'));
    this.trust = join(folder, 'keys', 'root.pub');
  }

  /** Returns the bundle's path. */
  async build(
    name: string,
    links: () => Promise<Link[]> | Link[],
    settings: Partial<Settings> = {},
    sequence?: number,
  ): Promise<string> {
    const path = join(this.folder, 'models', `${name}.beam`);
    if (existsSync(path)) return path;
    if (!existsSync(this.trust)) await this.keys.create();
    const hardware = { device: 'cpu', threads: this.threads } as const;
    const plan = {
      topology: buildTopology(await links()),
      source: name,
      settings: { ...DEFAULT_SETTINGS, ...settings },
      hardware,
      keys: this.keys,
      sequence,
    };
    await writeAtomically(path, await buildModel(plan, SILENT));
    return path;
  }

  buildFromFile(asRel: string): Promise<string> {
    return this.build(basename(asRel).split('.')[0], () => readAsRelationships(asRel));
  }

  load(path: string): Promise<Model> {
    return loadModel(path, { root: this.keys.root(), revoked: [] });
  }
}
