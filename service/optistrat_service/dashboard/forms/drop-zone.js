// A place to drop or choose one file.

import { button, element } from "../lib/dom.js";

export function fileInput(label, take) {
  const input = element("input", { type: "file", hidden: true, "aria-label": label, onchange: chosen });
  function chosen() {
    const [file] = input.files;
    input.value = "";
    if (file) take(file);
  }
  return input;
}

export function dropZone(label, formats, take, ...others) {
  const input = fileInput(label, take);
  const zone = element(
    "div.drop",
    element("p", element("strong", "Drop a file here"), element("span.muted", formats)),
    element(
      "div.actions",
      button("secondary", "Choose a file", () => input.click()),
      others,
    ),
    input,
  );
  zone.addEventListener("dragover", () => zone.classList.add("over"));
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    zone.classList.remove("over");
    if (event.dataTransfer.files.length) take(event.dataTransfer.files[0]);
  });
  return zone;
}

export const chosenFile = (name, remark, ...buttons) =>
  element(
    "div.chosen",
    element("strong", name),
    element("span.muted", remark),
    element("div.actions", buttons),
  );
