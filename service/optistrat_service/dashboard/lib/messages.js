// The service's messages, with their remedies as buttons.
//
// A message marks an option as `missing`, and one with a value as `missing: drop`; a value in capitals is
// to be filled in. `options(name)` gives `{label, show(), set(text), words(text)}` for an option at hand.

import { button, element, fill } from "./dom.js";
import { notice } from "./parts.js";

/** Users' own text comes in quotes, and holds no remedy. */
const MARKED_OR_QUOTED = /`([a-z_][\w.]*)(?:: ([^`]+))?`|(?<!\w)'[^']*'/g;
const TO_FILL_IN = /^[A-Z]{4,}$/;
/** A note on reading that has a remedy, or that tells of lines, and not only of the separator. */
const CHANGES_THE_DATA = /`|\b(lines?|rows?) \d/;
const LONGEST = 320;
const CUT_TO = 200;
const MOST_WARNINGS = 3;

const nowhere = () => undefined;

function remedy(name, value, options) {
  const option = options(name);
  if (!option) return element("code", value ? `${name}: ${value}` : name);
  if (!value) return button("link", option.label, option.show);
  if (TO_FILL_IN.test(value)) return button("remedy", `${option.label}…`, option.show);
  return button("remedy", `${option.label}: ${option.words(value)}`, () => option.set(value));
}

/** The whole text, as strings and buttons. */
export function withRemedies(text, options = nowhere) {
  const parts = [];
  let from = 0;
  for (const { 0: whole, 1: name, 2: value, index } of text.matchAll(MARKED_OR_QUOTED)) {
    if (!name) continue;
    parts.push(text.slice(from, index), remedy(name, value, options));
    from = index + whole.length;
  }
  return [...parts, text.slice(from)];
}

const lengthOf = (parts) => parts.reduce((sum, part) => sum + (part.textContent ?? part).length, 0);

function sentencesOf(parts) {
  const sentences = [[]];
  for (const part of parts) {
    const [first, ...rest] = part.split?.(/(?<=[.?] )/) ?? [part];
    sentences.at(-1).push(first);
    sentences.push(...rest.map((start) => [start]));
  }
  return sentences;
}

/** A long message is cut short until it is asked for. A button keeps its sentence, which says when to press it. */
export function message(text, options = nowhere) {
  const parts = withRemedies(text, options);
  const node = element("span.message", { tabindex: -1 });
  if (text.length <= LONGEST) return fill(node, parts);
  let room = CUT_TO;
  function isKept(sentence, index) {
    room -= lengthOf(sentence);
    return index === 0 || room >= 0 || sentence.some((part) => part.matches?.(".remedy"));
  }
  const cut = (part) => (part.length > CUT_TO ? `${part.slice(0, CUT_TO).replace(/\s+\S*$/, "")}… ` : part);
  const kept = sentencesOf(parts).filter(isKept).flat().map(cut);
  if (lengthOf(kept) >= lengthOf(parts)) return fill(node, parts);
  return fill(
    node,
    kept,
    " ",
    button("link", "Show all", () => fill(node, parts).focus()),
  );
}

export function warnings(list, options) {
  const notices = list.map((warning) => notice("warn", message(warning.message, options)));
  if (notices.length <= MOST_WARNINGS + 1) return notices;
  const rest = notices.splice(MOST_WARNINGS);
  return [
    notices,
    element("details", element("summary", `${rest.length} more warnings`), element("div.stack", rest)),
  ];
}

/** What was guessed in reading a table's file. */
export const readingNotes = (table, options) =>
  table.notes.length > 0 &&
  notice(
    table.notes.some((text) => CHANGES_THE_DATA.test(text)) ? "warn" : "plain",
    element("strong", "How the file was read"),
    table.notes.map((text) => element("p", message(text, options))),
  );
