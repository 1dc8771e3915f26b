import { rightOf, session } from "./api.js";
import { openDialog } from "./dialog.js";
import { html } from "./dom.js";
import { field, note } from "./parts.js";

/** Asks for the name that goes in the audit trail, and for a token where the twin has any. */
export function signIn(done) {
  const locked = !session.right;
  const token = html("input", { name: "token", type: "password", autocomplete: "off", value: session.token });
  openDialog({
    title: "Sign in",
    action: "Sign in",
    body: [
      locked && note("This twin needs a viewer's or an operator's token."),
      (locked || session.token) && field("Token", token),
      field("Your name, for the audit trail", html("input", { name: "name", maxlength: 80, value: session.name })),
    ],
    async submit(values) {
      session.name = values.name.trim();
      const given = values.token?.trim() ?? "";
      if (/[^ -~]/.test(given)) throw new Error("A token has only plain ASCII characters.");
      // An emptied token signs out.
      session.right = given || locked ? await rightOf(given).catch(refuse) : null;
      session.token = given;
      done();
    },
  });
}

function refuse(error) {
  throw error.status === 401 ? new Error("The twin does not know that token.") : error;
}
