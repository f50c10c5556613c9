import { DIMENSIONS } from '../../../proto/bundle/bundle.js';
import { BeamwatchError, overLimit } from '../../../proto/errors.js';
import { NEGATIVES, type Settings } from '../settings.js';
import {
  GLOBAL_ROWS,
  initialise,
  type Parameters,
  parametersOf,
  type Trainer,
} from '../trainer.js';
import type { TrainingGraph } from '../training-graph.js';
import type { Gpu } from './adapter.js';
import { PAIR_BYTES, shaderSource, SLICES, WORKGROUP_SIZE } from './shaders.js';

/** The widest pass then takes 45,056 workgroups, within the default limit of 65,535. */
const LARGEST_BATCH = 1024;
/** Short submissions keep a desktop's GPU watchdog calm. */
const BATCHES_PER_SUBMISSION = 32;
const PAIRS = NEGATIVES + 1;

/** Each pass of a batch, in order, with the invocations that it needs. */
const PASSES: [entryPoint: string, invocations: (batch: number) => number][] = [
  ['scorePairs', (batch) => batch * PAIRS],
  ['weighDraws', (batch) => batch],
  ['sumRows', (batch) => batch * PAIRS * DIMENSIONS],
  ['sumSlices', () => SLICES * DIMENSIONS],
  ['growAccumulators', (batch) => 2 * batch * PAIRS],
  ['moveRows', (batch) => 2 * batch * PAIRS * DIMENSIONS],
  ['moveGlobals', () => 1],
];

/** Asks for no more than WebGPU's default limits, so it runs on any adapter. */
export async function createGpuTrainer(
  graph: TrainingGraph,
  settings: Settings,
  gpu: Gpu,
): Promise<Trainer> {
  const device = await gpu.adapter.requestDevice();
  const mostAses = Math.floor(device.limits.maxStorageBufferBindingSize / (4 * (DIMENSIONS + 1)));
  if (graph.ases > mostAses) {
    device.destroy();
    throw overLimit('ASes on a GPU', mostAses);
  }
  return new GpuTrainer(gpu, device, graph, settings);
}

class GpuTrainer implements Trainer {
  private readonly x: GPUBuffer;
  private readonly globals: GPUBuffer;
  private readonly cursor: GPUBuffer;
  private readonly bindings: GPUBindGroup;
  private readonly pipelines: GPUComputePipeline[];
  private readonly defaultBatch: number;

  constructor(
    private readonly adapter: Gpu,
    private readonly gpu: GPUDevice,
    graph: TrainingGraph,
    settings: Settings,
  ) {
    this.catchErrors();
    // A batch that is a large share of the graph would move its hubs too far at once.
    this.defaultBatch = Math.min(LARGEST_BATCH, Math.max(16, graph.edges >> 5));
    const x = new Float32Array(graph.ases * DIMENSIONS);
    const accumulators = new Float32Array(graph.ases);
    const globals = new Float32Array(GLOBAL_ROWS * DIMENSIONS);
    initialise(x, accumulators, globals, settings);
    this.x = this.upload(x);
    this.globals = this.upload(globals);
    this.cursor = this.allocate(16);
    const buffers = [
      this.upload(graph.words),
      this.x,
      this.upload(accumulators),
      this.globals,
      this.cursor,
      this.allocate(LARGEST_BATCH * PAIRS * PAIR_BYTES),
      this.allocate(x.byteLength + accumulators.byteLength),
      this.allocate(SLICES * DIMENSIONS * 16),
    ];
    const layout = gpu.createBindGroupLayout({
      entries: buffers.map((_, binding): GPUBindGroupLayoutEntry => ({
        binding,
        visibility: GPUShaderStage.COMPUTE,
        buffer: { type: 'storage' },
      })),
    });
    this.bindings = gpu.createBindGroup({
      layout,
      entries: buffers.map((buffer, binding) => ({ binding, resource: { buffer } })),
    });
    const module = gpu.createShaderModule({ code: shaderSource(graph, settings) });
    const pipelineLayout = gpu.createPipelineLayout({ bindGroupLayouts: [layout] });
    this.pipelines = PASSES.map(([entryPoint]) =>
      gpu.createComputePipeline({ layout: pipelineLayout, compute: { module, entryPoint } }),
    );
  }

  get device(): string {
    return `GPU${this.adapter.software ? ' in software' : ''}, ${this.adapter.name}`;
  }

  async run(first: number, draws: number, batch = this.defaultBatch): Promise<number> {
    this.gpu.queue.writeBuffer(this.cursor, 0, Uint32Array.of(first, first + draws, batch, 0));
    for (let left = Math.ceil(draws / batch); left > 0; left -= BATCHES_PER_SUBMISSION) {
      this.submit(Math.min(left, BATCHES_PER_SUBMISSION), batch);
    }
    const [, , , loss] = await this.download(this.cursor);
    return loss / (draws * NEGATIVES);
  }

  async parameters(): Promise<Parameters> {
    return parametersOf(await this.download(this.x), await this.download(this.globals));
  }

  close(): Promise<void> {
    this.gpu.destroy();
    return Promise.resolve();
  }

  private submit(batches: number, batch: number): void {
    const encoder = this.gpu.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setBindGroup(0, this.bindings);
    for (let done = 0; done < batches; done++) {
      PASSES.forEach(([, invocations], i) => {
        pass.setPipeline(this.pipelines[i]);
        pass.dispatchWorkgroups(Math.ceil(invocations(batch) / WORKGROUP_SIZE));
      });
    }
    pass.end();
    this.gpu.queue.submit([encoder.finish()]);
  }

  private allocate(size: number): GPUBuffer {
    return this.gpu.createBuffer({
      size,
      usage: GPUBufferUsage.STORAGE | GPUBufferUsage.COPY_SRC | GPUBufferUsage.COPY_DST,
    });
  }

  private upload(data: Float32Array | Uint32Array): GPUBuffer {
    const buffer = this.allocate(data.byteLength);
    this.gpu.queue.writeBuffer(buffer, 0, data.buffer, data.byteOffset, data.byteLength);
    return buffer;
  }

  /** WebGPU reports errors only on request, so every read-back asks. */
  private async download(source: GPUBuffer): Promise<Float32Array> {
    const copy = this.gpu.createBuffer({
      size: source.size,
      usage: GPUBufferUsage.MAP_READ | GPUBufferUsage.COPY_DST,
    });
    const encoder = this.gpu.createCommandEncoder();
    encoder.copyBufferToBuffer(source, 0, copy, 0, source.size);
    this.gpu.queue.submit([encoder.finish()]);
    const error = (await this.gpu.popErrorScope()) ?? (await this.gpu.popErrorScope());
    if (error) throw new BeamwatchError('E_TRAINING', `the GPU failed: ${error.message}`);
    this.catchErrors();
    await copy.mapAsync(GPUMapMode.READ);
    const values = new Float32Array(copy.getMappedRange().slice(0));
    copy.destroy();
    return values;
  }

  private catchErrors(): void {
    this.gpu.pushErrorScope('out-of-memory');
    this.gpu.pushErrorScope('validation');
  }
}
