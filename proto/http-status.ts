/** Whether the same request would be refused again (RFC 9110, 15). Timeouts and rate limits pass. */
export function isFinalStatus(status: number): boolean {
  return status >= 300 && status < 500 && ![408, 425, 429].includes(status);
}
