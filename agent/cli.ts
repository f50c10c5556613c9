#!/usr/bin/env -S node --single-threaded --max-semi-space-size=2 --heap-growing-percent=30 --disable-warning=UNDICI-EHPA
// V8 gets a small heap: the tables lie outside it, and garbage would only pile up. Its helper
// threads would each keep megabytes of the allocator's, and the service has one core anyway.
import './commands/main.js';
