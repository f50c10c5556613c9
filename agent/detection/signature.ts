export function originSignature(origin: number): string {
  return `${origin}$`;
}

export function hopsSignature(...hops: number[]): string {
  return hops.join(' ');
}

/** Every signature that a path bears: its origin, and each run of two or three hops. */
export function signaturesOf(hops: number[]): string[] {
  const signatures = hops.slice(-1).map(originSignature);
  for (let i = 1; i < hops.length; i++) {
    signatures.push(hopsSignature(hops[i - 1], hops[i]));
    if (i > 1) signatures.push(hopsSignature(hops[i - 2], hops[i - 1], hops[i]));
  }
  return signatures;
}
