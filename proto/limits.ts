const MiB = 1024 * 1024;

/** Every bound on outside input. Each lies well above what real networks bring. */
export const LIMITS = {
  bmpMessageBytes: MiB,
  mrtRecordBytes: 16 * MiB,
  rtrPduBytes: 65_535,
  textLineCharacters: MiB,
  routerTextCharacters: 255,
  /** The path store packs a length into ten bits. */
  pathLength: 1023,
  pathsPerPrefixAndPeer: 256,
  connections: 128,
  routers: 512,
  peers: 8192,
  /** The tries pack a prefix id into 23 bits. */
  prefixes: 8_000_000,
  routes: 100_000_000,
  /** Four bytes each: about 25 million distinct paths. */
  pathWords: 240_000_000,
  trackedAlarms: 10_000,
  prefixesUnderAlarm: 1_000_000,
  strangersPrefixesPerAlarm: 10_000,
  outsidePrefixes: 10_000,
  vrps: 5_000_000,
  aspas: 500_000,
  rpkiFileBytes: 2048 * MiB,
  risFrameBytes: MiB,
  lookupAnswerBytes: 16 * MiB,
  irrAnswerBytes: 64 * MiB,
  irrObjectsBytes: MiB,
  irrSetMembers: 10_000,
  irrSetAses: 250_000,
  irrSetRoutes: 2_000_000,
  /** Eight bytes each. */
  irrRoutes: 10_000_000,
  configBytes: 8 * MiB,
  controlRequestBytes: 65_536,
  bundleBytes: 512 * MiB,
  bundleHeadBytes: 65_536,
  topologyFileBytes: 512 * MiB,
  modelAses: 500_000,
  modelLinks: 10_000_000,
} as const;
