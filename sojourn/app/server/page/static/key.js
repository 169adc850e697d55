// Asks for the API key, and keeps it for this tab only.

import { byId } from "./dom.js";

const ITEM = "sojourn-key";
let asking = null;

export const storedKey = () => sessionStorage.getItem(ITEM);

/** Resolves once there is a key to try in place of the refused one, which may be null. */
export async function replaceKey(refused) {
  if (!asking && storedKey() === refused) asking = ask(refused);
  await asking;
}

function ask(refused) {
  const [form, input] = [byId("key"), byId("key-input")];
  sessionStorage.removeItem(ITEM);
  byId("key-error").textContent = refused ? "That key was refused." : "";
  form.hidden = false;
  input.focus();
  return new Promise((resolve) => {
    form.onsubmit = (event) => {
      event.preventDefault();
      sessionStorage.setItem(ITEM, input.value.trim());
      form.reset();
      form.hidden = true;
      asking = null;
      resolve();
    };
  });
}
