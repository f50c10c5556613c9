import type { Knowledge, RouteChange } from '../route-change.js';
import { present, type Suspicion } from '../suspicion.js';
import { aspaInvalid } from './aspa-invalid.js';
import { newLink } from './new-link.js';
import { newOrigin } from './new-origin.js';
import { rpkiInvalid } from './origin-validity.js';
import { valleys } from './valley.js';

/** For each way in which a route can be bad, the suspicions of that kind. The gravest of each counts. */
export function gatherEvidence(route: RouteChange, knowledge: Knowledge): Suspicion[][] {
  return [
    present(newOrigin(route, knowledge)),
    present(rpkiInvalid(route, knowledge)),
    present(newLink(route, knowledge)),
    valleys(route, knowledge),
    present(aspaInvalid(route, knowledge)),
  ];
}
