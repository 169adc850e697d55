// Shows requests as commands for a POSIX shell.

import { button, el } from "./dom.js";
import { printed } from "./json.js";
import { storedKey } from "./key.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// The shell expands nothing in a quoted here-document, and no line of JSON can be its end mark.
function command(path, body) {
  const words = [
    `curl ${quoted(new URL(path, document.baseURI).href)}`,
    storedKey() && '-H "Authorization: Bearer $SOJOURN_API_KEY"',
    "-H 'Content-Type: application/json' --data-binary @- <<'JSON'",
  ];
  return `${words.filter(Boolean).join(" \\\n  ")}\n${printed(body)}\nJSON\n`;
}

export function curlBlock(path, body) {
  const text = el("pre", { tabindex: 0 }, command(path, body));
  const details = el("details", {}, el("summary", {}, `POST /${path}`), text);
  const status = el("span", { class: "note", role: "status" });
  async function copy() {
    try {
      await navigator.clipboard.writeText(text.textContent);
      status.textContent = "Copied";
    } catch {
      // Browsers give a page the clipboard only over HTTPS or on loopback.
      details.open = true;
      getSelection().selectAllChildren(text);
      status.textContent = document.execCommand("copy") ? "Copied" : "Selected: copy it";
    }
  }
  const copying = button("Copy", copy, { "aria-label": `Copy the command for /${path}` });
  return el("div", { class: "curl" }, details, el("div", { class: "copy" }, status, copying));
}
