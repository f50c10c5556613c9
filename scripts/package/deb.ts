/**
 * Builds out/beamwatch_VERSION_ARCH.deb for this machine's architecture, with this Node inside.
 * Run it from the project's root after a build; it needs dpkg-dev and binutils.
 */
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { gzipSync } from 'node:zlib';
import { print } from '../../proto/program/command-line.js';
import { VERSION } from '../../proto/version.js';
import { AGENT, TRAINER } from '../support/running-agent.js';
import { scratchFolder } from '../support/script.js';
import { manPage } from './man-page.js';

interface PackageJson {
  name: string;
  version: string;
  license?: string;
  dependencies?: Record<string, string>;
}

const HOME = 'usr/lib/beamwatch';
const DOCS = 'usr/share/doc/beamwatch';
const MAINTAINER = process.env.DEB_MAINTAINER ?? 'The beamwatch authors <beamwatch@example.org>';
const COMMANDS = [
  { name: 'beamwatch', script: AGENT, summary: 'detect BGP hijacks and leaks from BMP' },
  { name: 'beamwatch-train', script: TRAINER, summary: 'train, sign and publish beamwatch models' },
];

const work = scratchFolder();
const root = join(work, 'debian/beamwatch');
const output = (command: string, words: string[], cwd = '.'): string =>
  execFileSync(command, words, { encoding: 'utf8', cwd }).trim();
const filesUnder = (folder: string): string[] =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) =>
    lstatSync(join(folder, name)).isFile(),
  );
const readPackage = (folder: string): PackageJson =>
  JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as PackageJson;

function put(path: string, content: string | Buffer, mode = 0o644): void {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), path.endsWith('.gz') ? gzipSync(content, { level: 9 }) : content);
  chmodSync(join(root, path), mode);
}

/** The folders of the packages needed at run time, found as Node would find them. */
function runtimePackages(folder = '.', found = new Set<string>()): Set<string> {
  for (const name of Object.keys(readPackage(folder).dependencies ?? {})) {
    let base = folder;
    while (!existsSync(join(base, 'node_modules', name))) base = dirname(base);
    const path = join(base, 'node_modules', name);
    if (name !== 'prebuild-install' && !found.has(path)) runtimePackages(path, found.add(path));
  }
  return found;
}

function isNeeded(file: string): boolean {
  if (
    /(^|\/)(node_modules|tests?|examples?|docs?|benchmarks?|\.[^/]+)\//.test(file) ||
    basename(file).startsWith('.')
  )
    return false;
  if (file.startsWith('bin/napi-v3/')) return file.includes(`/linux/${process.arch}/`);
  return /\.([cm]?js|json|mib)$/.test(file) || file === 'build/Release/better_sqlite3.node';
}

/** Returns the licences of what it has copied. */
function addProgram(): string[] {
  for (const file of filesUnder('dist').filter((name) => !/^(test|scripts)\//.test(name))) {
    put(`${HOME}/dist/${file}`, readFileSync(`dist/${file}`));
  }
  for (const file of [
    'package.json',
    'packaging/beamwatch.toml',
    ...readdirSync('packaging/routers').map((name) => `packaging/routers/${name}`),
  ])
    put(`${HOME}/${file}`, readFileSync(file));
  put(`${HOME}/node`, readFileSync(process.execPath), 0o755);
  const licences = [...runtimePackages()].map((folder) => {
    for (const file of filesUnder(folder).filter(isNeeded)) {
      const content = readFileSync(join(folder, file));
      put(
        `${HOME}/${folder}/${file}`,
        content.toString('latin1', 0, 2) === '#!'
          ? content.subarray(content.indexOf('\n'))
          : content,
      );
    }
    return licenceOf(folder);
  });
  const nodeLicence = ['../LICENSE', '../share/doc/node/LICENSE', '../share/doc/nodejs/copyright']
    .map((path) => join(dirname(process.execPath), path))
    .find(existsSync);
  // The pages' scripts have Observable Plot and D3 built in.
  return [
    `Node.js ${process.version} (MIT)\n\n${nodeLicence ? readFileSync(nodeLicence, 'utf8') : ''}`,
    ...licences,
    ...['@observablehq/plot', 'd3'].map((name) => licenceOf(`node_modules/${name}`)),
  ];
}

function licenceOf(folder: string): string {
  const { name, version, license } = readPackage(folder);
  const texts = readdirSync(folder)
    .filter((file) => /^licen[cs]e/i.test(file))
    .map((file) => readFileSync(join(folder, file), 'utf8'));
  return `${name} ${version} (${license ?? 'see below'})\n\n${texts.join('\n')}`;
}

function addSystemFiles(licences: string[]): void {
  const date = new Date(1000 * Number(process.env.SOURCE_DATE_EPOCH ?? Date.now() / 1000));
  for (const { name, script, summary } of COMMANDS) {
    const flags = /^#!.*node(.*)/.exec(readFileSync(script, 'utf8'))?.[1] ?? '';
    put(
      `usr/bin/${name}`,
      `#!/bin/sh\nexec /${HOME}/node${flags} /${HOME}/${relative('.', script)} "$@"\n`,
      0o755,
    );
    put(`${HOME}/${relative('.', script)}`, readFileSync(script, 'utf8').replace(/^#!.*/, ''));
    put(
      `usr/share/man/man1/${name}.1.gz`,
      manPage(name, script, summary, date.toISOString().slice(0, 10)),
    );
    const completion = execFileSync(script, ['completion'], {
      encoding: 'utf8',
      env: { ...process.env, SHELL: '/bin/bash' },
    });
    put(
      `usr/share/bash-completion/completions/${name}`,
      completion.replace(/\S*cli\.js/g, (word) => word.replace(/[^( ]*cli\.js/, name)),
    );
  }
  for (const unit of readdirSync('packaging/systemd'))
    put(`lib/systemd/system/${unit}`, readFileSync(`packaging/systemd/${unit}`));
  put('etc/beamwatch/beamwatch.toml', readFileSync('packaging/beamwatch.toml'));
  put('usr/share/snmp/mibs/BEAMWATCH-MIB.txt', readFileSync('packaging/BEAMWATCH-MIB.txt'));
  put('usr/share/lintian/overrides/beamwatch', readFileSync('packaging/debian/lintian-overrides'));
  put(`${DOCS}/examples/prometheus-rules.yml`, readFileSync('packaging/prometheus-rules.yml'));
  for (const file of ['README.md', ...filesUnder('docs').map((name) => `docs/${name}`)])
    put(`${DOCS}/${file}`, readFileSync(file));
  put(
    `${DOCS}/copyright`,
    `${readFileSync('LICENSE', 'utf8')}\nThe licences of the bundled software are in bundled-licences.gz.\n`,
  );
  put(`${DOCS}/bundled-licences.gz`, licences.join('\n\n----\n\n'));
  put(
    `${DOCS}/changelog.gz`,
    `beamwatch (${VERSION}) stable; urgency=medium\n\n  * Version ${VERSION}.\n\n -- ${MAINTAINER}  ${date.toUTCString().replace('GMT', '+0000')}\n`,
  );
}

function addControl(architecture: string): void {
  const binaries = filesUnder(root)
    .filter((file) => /(\/node|\.node|\.so[.\d]*)$/.test(file))
    .map((file) => join(root, file));
  output('strip', ['--strip-unneeded', '--remove-section=.comment', ...binaries]);
  writeFileSync(
    join(work, 'debian/control'),
    'Source: beamwatch\n\nPackage: beamwatch\nArchitecture: any\n',
  );
  mkdirSync(join(root, 'DEBIAN'));
  const libraries = output(
    'dpkg-shlibdeps',
    ['-O', '--warnings=0', '--ignore-missing-info', ...binaries],
    work,
  ).replace('shlibs:Depends=', '');
  const files = filesUnder(root);
  const size = Math.ceil(
    files.reduce((sum, file) => sum + statSync(join(root, file)).size, 0) / 1024,
  );
  put(
    'DEBIAN/md5sums',
    `${output(
      'md5sum',
      files.filter((file) => !file.startsWith('etc/')),
      root,
    )}\n`,
  );
  put('DEBIAN/conffiles', '/etc/beamwatch/beamwatch.toml\n');
  for (const script of ['postinst', 'prerm', 'postrm'])
    put(`DEBIAN/${script}`, readFileSync(`packaging/debian/${script}`), 0o755);
  put(
    'DEBIAN/control',
    `Package: beamwatch
Version: ${VERSION}
Architecture: ${architecture}
Maintainer: ${MAINTAINER}
Installed-Size: ${size}
Depends: adduser, ${libraries}
Recommends: bzip2, ca-certificates
Section: net
Priority: optional
Description: BGP hijack and leak detector for small networks
 Receives BMP from routers, weighs each route change with a model of the
 routing roles of autonomous systems and with independent evidence, and
 sends alarms by syslog, SNMP trap and webhook.
`,
  );
}

process.umask(0o022);
const architecture = output('dpkg', ['--print-architecture']);
const target = `out/beamwatch_${VERSION}_${architecture}.deb`;
addSystemFiles(addProgram());
addControl(architecture);
mkdirSync('out', { recursive: true });
output('dpkg-deb', ['--root-owner-group', '-Zxz', '-z3', '--build', root, target]);
print(
  `${target}: ${(statSync(target).size / 2 ** 20).toFixed(1)} MiB, ${Math.round(Number(output('dpkg-deb', ['-f', target, 'Installed-Size'])) / 1024)} MiB installed`,
);
