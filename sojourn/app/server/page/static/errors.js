// Shows a problem's errors beside the fields that their pointers name.

import { el } from "./dom.js";
import { unfoldTo } from "./folds.js";
import { isWithin } from "./json.js";

let serial = 0;

export function clearErrors(form) {
  for (const message of form.querySelectorAll(".error")) message.remove();
  for (const control of form.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

/**
 * An error in a field that the form lacks goes to the nearest group that holds it.
 * Returns the errors that have no such place.
 */
export const showErrors = (form, errors) => errors.filter((error) => !show(form, error));

function show(form, { pointer, detail }) {
  unfoldTo(form, pointer);
  const place = [...form.querySelectorAll("[data-pointer]")]
    .filter((node) => isWithin(pointer, node.dataset.pointer))
    .sort((a, b) => a.dataset.pointer.length - b.dataset.pointer.length)
    .at(-1);
  if (!place) return false;
  const control = place.querySelector(":scope > :is(input, select, textarea)");
  const isItsField = place.dataset.pointer === pointer || control?.matches("input");
  const text = isItsField ? detail : `${pointer}: ${detail}`;
  const holder = place.closest(".row") ?? place;
  // Several routes may refuse the same field.
  if ([...holder.querySelectorAll(":scope > .error")].some((said) => said.textContent === text)) {
    if (!control || control.ariaInvalid) return true;
  }
  const message = el("p", { class: "error", id: `error-${serial++}` }, text);
  control?.setAttribute("aria-invalid", "true");
  control?.setAttribute("aria-describedby", message.id);
  holder.append(message);
  place.closest("details")?.setAttribute("open", "");
  return true;
}
