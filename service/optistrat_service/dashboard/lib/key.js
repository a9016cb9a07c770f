// The API key, and the dialog that asks for it.

const STORED = `optistrat:${location.pathname}:key`;
const dialog = document.querySelector("#key-prompt");
const input = dialog.querySelector("input");
const forget = document.querySelector("#forget-key");
let asking;

export const apiKey = () => sessionStorage.getItem(STORED);

/** Resolves to whether a key was given. Requests refused together share one dialog. */
export function askForKey() {
  asking ??= new Promise((resolve) => {
    dialog.querySelector(".error").textContent = apiKey() ? "That key was not accepted." : "";
    dialog.returnValue = input.value = "";
    dialog.onclose = () => {
      asking = null;
      resolve(dialog.returnValue === "given");
    };
    dialog.showModal();
  });
  return asking;
}

dialog.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem(STORED, input.value.trim());
  forget.hidden = false;
  dialog.close("given");
});

forget.hidden = !apiKey();
forget.addEventListener("click", () => {
  sessionStorage.removeItem(STORED);
  location.reload();
});
