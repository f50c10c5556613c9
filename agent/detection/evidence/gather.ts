import type { Knowledge, RouteChange } from '../route-change.js';
import { present, type Suspicion } from '../suspicion.js';
import { aspaInvalid } from './aspa-invalid.js';
import { newLinks } from './new-link.js';
import { newOrigin } from './new-origin.js';
import { rpkiInvalid } from './origin-validity.js';
import { valleys } from './valley.js';

/** Every way in which a route may be bad. */
export function gatherEvidence(route: RouteChange, knowledge: Knowledge): Suspicion[] {
  return present(
    newOrigin(route, knowledge),
    rpkiInvalid(route, knowledge),
    ...newLinks(route, knowledge),
    ...valleys(route, knowledge),
    aspaInvalid(route, knowledge),
  );
}
