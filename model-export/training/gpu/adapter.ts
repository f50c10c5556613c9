/// <reference types="@webgpu/types" />
import { BeamwatchError, describeError } from '../../../proto/errors.js';

export interface Gpu {
  /** Dawn frees the adapter's instance with this object, so it must outlive the device. */
  instance: GPU;
  adapter: GPUAdapter;
  name: string;
  software: boolean;
}

export async function findGpu(): Promise<Gpu> {
  const webgpu = await import('webgpu').catch((error: unknown) => {
    throw new BeamwatchError(
      'E_TRAINING',
      `training on a GPU needs the optional package: npm install webgpu (${describeError(error).split('\n')[0]})`,
    );
  });
  Object.assign(globalThis, webgpu.globals);
  const instance = webgpu.create([]);
  const adapter = await instance.requestAdapter({ powerPreference: 'high-performance' });
  if (!adapter)
    throw new BeamwatchError(
      'E_TRAINING',
      'WebGPU found no adapter; is a Vulkan, Metal or Direct3D driver installed?',
    );
  const { vendor, architecture, device, description, isFallbackAdapter } = adapter.info;
  const name = [vendor, architecture, device, description].filter(Boolean).join(' ');
  return {
    instance,
    adapter,
    name,
    software:
      isFallbackAdapter ||
      /swiftshader|llvmpipe|lavapipe|software|basic.render|\bwarp\b/i.test(name),
  };
}
