// Shows a problem's errors beside the fields that their pointers name.

import { el } from "./dom.js";

let serial = 0;

export function clearErrors(form) {
  for (const message of form.querySelectorAll(".error")) message.remove();
  for (const control of form.querySelectorAll("[aria-invalid]")) {
    control.removeAttribute("aria-invalid");
    control.removeAttribute("aria-describedby");
  }
}

/** An error in a field that the form lacks goes to the nearest group that holds it, if any. */
export function showErrors(form, errors) {
  const places = [...form.querySelectorAll("[data-pointer]")];
  for (const { pointer, detail } of errors) {
    // The innermost comes last.
    const place = places.findLast((node) => `${pointer}/`.startsWith(`${node.dataset.pointer}/`));
    if (!place) continue;
    const text = place.dataset.pointer === pointer ? detail : `${pointer}: ${detail}`;
    const message = el("p", { class: "error", id: `error-${serial++}` }, text);
    const control = place.querySelector(":scope > :is(input, select, textarea)");
    control?.setAttribute("aria-invalid", "true");
    control?.setAttribute("aria-describedby", message.id);
    (place.closest(".row") ?? place).append(message);
    place.closest("details")?.setAttribute("open", "");
  }
}
