import { html, render } from "./dom.js";
import { problem } from "./parts.js";

/** A modal form. It stays open, with the reason, for as long as `submit(values)` throws. */
export function openDialog({ title, body, action, submit }) {
  const failure = html("div");
  const confirm = html("button", { class: "primary" }, action);
  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(event.target)));
      dialog.close();
    } catch (error) {
      render(failure, problem(error.message));
    }
    confirm.disabled = false;
  }
  const cancel = html("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const dialog = html("dialog", { "aria-label": title, onclose: () => dialog.remove() },
    html("form", { onsubmit }, html("h2", {}, title), body, failure,
      html("div", { class: "buttons" }, confirm, cancel)));
  document.body.append(dialog);
  dialog.showModal();
}
