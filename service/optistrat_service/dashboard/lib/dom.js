// Builds elements. Strings only ever become text nodes, so users' text stays text.

let lastId = 0;

export const newId = () => `id-${++lastId}`;

const isAttributes = (value) => value?.constructor === Object;
const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `element("a.link", {href, onclick}, "text", [more])`. Children that are false, null or "" are left out. */
export function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.classList.add(...classes);
  for (const [name, value] of Object.entries(isAttributes(children[0]) ? children.shift() : {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  return fill(node, children);
}

export function fill(node, ...children) {
  node.replaceChildren(...present(children));
  return node;
}

export const button = (look, text, onclick, attributes = {}) =>
  element(`button.${look}`, { type: "button", onclick, ...attributes }, text);

/** Radio buttons that look like tabs. `choose` gets the index; `select` moves the mark without calling it. */
export function segments(label, names, choose) {
  const name = newId();
  const radios = names.map((_, index) =>
    element("input", { type: "radio", name, checked: index === 0, onchange: () => choose(index) }),
  );
  const labels = radios.map((radio, index) => element("label", radio, element("span", names[index])));
  return {
    node: element("div.segments", { role: "radiogroup", "aria-label": label }, labels),
    select: (index) => (radios[index].checked = true),
  };
}

/** Moves the keyboard and the view to a part of the page. */
export function reveal(node) {
  node.focus({ preventScroll: true });
  node.scrollIntoView();
}

export function saveFile(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const saveJson = (name, value) =>
  saveFile(name, new Blob([JSON.stringify(value)], { type: "application/json" }));
