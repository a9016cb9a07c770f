// How each form is arranged. Fields come from the schemas: one that a layout does not place goes under
// "More options", and a kind without a layout shows all its fields in order.
//
// A layout is named for its kind, or else has a `kind` and says which of its requests it `fits`. `main` places
// the fields (see `forms/arrange.js`) and `omit` leaves some to the kind's own form. `start` has the first
// values, and `example` those that suit the example frame. `question` asks for a choice or a change that the
// tables show to be needed. `fields` overrides, by dotted path, what a field is made from (see `forms/fields.js`).

import { ALLOCATING } from "./allocating.js";
import { DRAWING } from "./drawing.js";
import { ESTIMATING } from "./estimating.js";
import { STRATIFYING } from "./stratifying.js";

export const LAYOUTS = new Map(Object.entries({ ...STRATIFYING, ...ALLOCATING, ...DRAWING, ...ESTIMATING }));

/** What people come for. */
export const TASKS = ["sample-size", "stratify", "two-stages", "select", "estimate"];

export const layoutNamed = (name) => ({ name, kind: name, title: name, ...LAYOUTS.get(name) });

export function layoutFor(kind, request) {
  const [name] = [...LAYOUTS].find(([, layout]) => layout.kind === kind && layout.fits(request)) ?? [kind];
  return layoutNamed(name);
}
