// The step before any change: it says what will happen, and takes the operator's token.

import { post } from "./api.js";
import { fault, html, note, notice } from "./dom.js";
import { field } from "./widgets.js";

export const READ_ONLY = "This worker only reads: it has no SHAPECAST_OPERATOR_TOKEN.";

// Never stored, so a reload or a closed tab forgets it.
let token = "";

/**
 * Posts `body(fields)` to `route` once confirmed, and then calls `done(answer)`.
 * If the worker holds the action back with warnings, they are shown, to be confirmed in turn.
 */
export function confirmAction({ title, about, inputs, verb, kind = "primary", route, body, done }) {
  const secret = html("input", {
    ...{ type: "password", autocomplete: "off", required: "", pattern: "\\s*[!-~]+\\s*" },
    title: "Printable ASCII without spaces",
  });
  secret.value = token;
  const outcome = html("div", { class: "outcome" });
  const go = html("button", { class: kind }, verb);
  const back = html("button", { type: "button", click: () => dialog.close() }, "Back");
  let accepted = [];

  function warn(warnings) {
    accepted = warnings.map(({ code }) => code);
    go.textContent = warnings.length ? `${verb} anyway` : verb;
    outcome.replaceChildren(...warnings.map(({ message }) => notice(message)));
  }

  async function submit(event) {
    event.preventDefault();
    const given = secret.value.trim();
    go.disabled = back.disabled = true;
    try {
      const answer = await post(
        route,
        { ...body(form.elements), accept_warnings: accepted },
        given,
      );
      token = given;
      dialog.close();
      done(answer);
    } catch (error) {
      if (error.body?.warnings) warn(error.body.warnings);
      else outcome.replaceChildren(fault(explain(error)));
    }
    go.disabled = back.disabled = false;
  }

  const form = html(
    "form",
    { submit, input: () => warn([]) },
    html("h2", { id: "confirm-title" }, title),
    html("p", {}, about),
    inputs,
    field("Operator's token", secret),
    note("The worker logs this action. The token is kept until this page is reloaded."),
    outcome,
    html("div", { class: "controls" }, back, go),
  );
  const close = () => dialog.remove();
  const dialog = html("dialog", { "aria-labelledby": "confirm-title", close }, form);
  addEventListener("hashchange", () => dialog.close(), { once: true });
  document.body.append(dialog);
  dialog.showModal();
}

function explain({ status, message }) {
  if (status === 401) return "That token was refused.";
  return status < 500 ? message : `${message} It may have been done; trying again is safe.`;
}
