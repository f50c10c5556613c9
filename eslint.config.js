import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';

/** Keeps a folder from importing the others that are named. */
function mayNotImport(folder, others, modules = []) {
  const patterns = [
    {
      regex: `^(\\.\\./)+(${others.join('|')})/`,
      message: `${folder} may not import this folder.`,
    },
  ];
  return {
    files: [`${folder}/**/*.ts`],
    rules: { 'no-restricted-imports': ['error', { patterns, paths: modules }] },
  };
}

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
  mayNotImport(
    'proto',
    ['agent', 'model-export', 'scripts', 'test'],
    ['node:fs', 'node:fs/promises', 'node:dgram', 'node:http'],
  ),
  mayNotImport('agent', ['model-export', 'scripts', 'test']),
  mayNotImport('model-export', ['agent', 'scripts', 'test']),
);
