/** What tsc does not build: the WebAssembly kernels, the bundled command and pages, and the tests. */
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const KERNEL_FLAGS = [
  '-O3',
  '--runtime',
  'stub',
  '--noAssert',
  '--use',
  'abort=',
  '--importMemory',
  '--enable',
  'simd',
];

function sharedMemory(mostPages: number): string[] {
  return [
    '--enable',
    'threads',
    '--sharedMemory',
    '--initialMemory',
    '1',
    '--maximumMemory',
    String(mostPages),
  ];
}

const KERNELS = {
  'agent/scoring/dtw': [],
  'agent/tables/prefix-trie': sharedMemory(8192),
  'model-export/training/cpu/kernel': sharedMemory(32_768),
};

const PAGES = {
  'agent/report/page/main.ts': 'dist/agent/report/page.bundle.js',
  'agent/report/console/main.ts': 'dist/agent/report/console.bundle.js',
  'model-export/evaluation/page/main.ts': 'dist/model-export/evaluation/page.bundle.js',
};

// Run as a program: importing it would let its declarations loosen the types of `Array.at`.
const compiler = fileURLToPath(import.meta.resolve('assemblyscript/bin/asc.js'));
for (const [name, flags] of Object.entries(KERNELS)) {
  const words = [`${name}.as.ts`, '-o', `dist/${name}.wasm`, ...KERNEL_FLAGS, ...flags];
  execFileSync(process.execPath, [compiler, ...words], { stdio: 'inherit' });
}

for (const [entry, outfile] of Object.entries(PAGES)) {
  await build({
    entryPoints: [entry],
    outfile,
    bundle: true,
    minify: true,
    format: 'iife',
    target: 'es2022',
    loader: { '.css': 'text' },
  });
}

await build({
  entryPoints: ['agent/commands/main.ts'],
  outdir: 'dist/agent/commands',
  chunkNames: 'main-[hash]',
  bundle: true,
  // What is imported only when it is needed stays so.
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
});

if (existsSync('test')) {
  const tests = readdirSync('test', { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith('.ts'),
  );
  await build({
    entryPoints: tests.map((name) => `test/${name}`),
    outdir: 'dist/test',
    outbase: 'test',
    format: 'esm',
    target: 'node20',
    sourcemap: 'inline',
  });
}

for (const command of ['agent', 'model-export']) chmodSync(`dist/${command}/cli.js`, 0o755);
