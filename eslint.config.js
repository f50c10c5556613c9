import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import compiler from 'typescript';
import typescript from 'typescript-eslint';

/** The parts of agent/, lowest floor first. Each may import only those before it. */
const AGENT = [
  ...['runtime'],
  ...['tables', 'alarms', 'config'],
  ...['sessions', 'scoring', 'baseline', 'rpki', 'irr'],
  ...[
    'findings.ts',
    'fitted-weights.ts',
    'signature.ts',
    'route-change.ts',
    'suspicion.ts',
    'weighing.ts',
    'alarm-record.ts',
    'context.ts',
    'own',
    'evidence',
    'detector.ts',
    'grounds.ts',
    'verdict.ts',
    'experiment.ts',
    'incidents',
    'learning.ts',
    'prefix-history.ts',
    'change-reader.ts',
    'evidence-detector.ts',
    'paper',
  ].map((part) => `detection/${part}`),
  ...['pipeline.ts', 'store', 'history'],
  ...['queries', 'report', 'sources', 'outputs', 'model-updates'],
  ...['service'],
  ...['commands', 'cli.ts'],
].map((part) => `agent/${part}`);

/** The formats come first, then what both commands share. The two commands are independent. */
const ORDERS = [AGENT, ['model-export']].map((command) => [
  'proto',
  'proto/program',
  ...command,
  'scripts',
  'test',
]);

/** The place of a file's part in an order, or -1. */
function rankOf(file, order) {
  const path = relative(import.meta.dirname, file);
  return order.findLastIndex((part) => path === part || path.startsWith(`${part}/`));
}

/** Evidence is about anyone's routes, and must not come to depend on what the operator declared. */
const APART = [['agent/detection/evidence', 'agent/detection/own']];

/** A rule that looks at each relative import: types, re-exports and `import()` included. */
function importRule(complaintOf) {
  return {
    create(context) {
      const check = ({ source }) => {
        if (typeof source?.value !== 'string' || !source.value.startsWith('.')) return;
        const message = complaintOf(context.filename, sourceOf(context.filename, source.value));
        if (message) context.report({ node: source, message });
      };
      return {
        'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType':
          check,
      };
    },
  };
}

function sourceOf(importer, specifier) {
  return resolve(dirname(importer), specifier).replace(/\.js$/, '.ts');
}

const floors = importRule((file, target) => {
  const isDownwards = (order) =>
    rankOf(target, order) >= 0 && rankOf(target, order) <= rankOf(file, order);
  const isApart = APART.some(([from, to]) => rankOf(file, [from]) + rankOf(target, [to]) === 0);
  return (
    (isApart || !ORDERS.some(isDownwards)) &&
    'This import goes against the floors in eslint.config.js.'
  );
});

const importsByFile = new Map();

function importsOf(file) {
  if (!importsByFile.has(file)) {
    const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
    const names = compiler.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
    importsByFile.set(
      file,
      names.filter((name) => name.startsWith('.')).map((name) => sourceOf(file, name)),
    );
  }
  return importsByFile.get(file);
}

const noCircles = importRule((file, target) => {
  const ways = new Map([[target, [target]]]);
  for (const [reached, way] of ways)
    for (const next of importsOf(reached)) if (!ways.has(next)) ways.set(next, [...way, next]);
  const circle = ways.get(file)?.map((step) => relative(import.meta.dirname, step));
  return circle && `This import closes a circle: ${circle.join(' -> ')}.`;
});

export default defineConfig(
  { ignores: ['dist', 'out', '.tap'] },
  js.configs.recommended,
  {
    files: ['**/*.ts'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  // Tests carry no types, and AssemblyScript's are checked by its own compiler.
  {
    files: ['test/**/*.ts', '**/*.as.ts'],
    extends: [typescript.configs.disableTypeChecked],
    rules: { '@typescript-eslint/explicit-function-return-type': 'off' },
  },
  {
    files: ['**/*.ts'],
    plugins: { beamwatch: { rules: { floors, 'no-circles': noCircles } } },
    rules: { 'beamwatch/floors': 'error', 'beamwatch/no-circles': 'error' },
  },
  {
    files: ['proto/**/*.ts'],
    ignores: ['proto/program/**'],
    rules: {
      'no-restricted-imports': ['error', 'node:fs', 'node:fs/promises', 'node:dgram', 'node:http'],
    },
  },
);
