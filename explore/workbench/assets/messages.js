// Messages over the drawing, and dialogs. Like all text on the page, theirs is never read as HTML.
"use strict";

const NOTE_SECONDS = 8;

/** By topic, the message that is shown: its `role`, its `text`, and any `actions` as `[label, function]`. */
const messages = new Map();

const button = (text, onclick, more = {}) => element("button", { type: "button", onclick, ...more }, text);
const spaced = (name) => name.replaceAll("_", " ");

function say(topic, role, text, actions = []) {
  if (messages.get(topic)?.text === text) return;
  messages.set(topic, { role, text, actions });
  showMessages();
}

function unsay(topic) {
  if (messages.delete(topic)) showMessages();
}

/** Show a message that goes by itself. */
function note(text) {
  say("note", "note", text);
  setTimeout(() => messages.get("note")?.text === text && unsay("note"), 1000 * NOTE_SECONDS);
}

function showMessages() {
  const shown = [...messages].map(([topic, { role, text, actions }]) =>
    element(
      "div",
      { className: `message ${role}`, id: `message-${topic}`, role: role === "error" ? "alert" : "status" },
      element("span", {}, text),
      ...actions.map(([name, act]) => button(name, act)),
      button("×", () => unsay(topic), { className: "plain", ariaLabel: "Close" }),
    ),
  );
  byId("messages").replaceChildren(...shown);
}

function showDialog(className, title, ...content) {
  const dialog = byId("dialog");
  dialog.className = className;
  dialog.replaceChildren(element("h2", {}, title), ...content);
  if (!dialog.open) dialog.showModal();
}

const closeDialog = () => byId("dialog").close();
const buttonRow = (...buttons) => element("div", { className: "buttons" }, ...buttons);

/** Ask for a text, and pass it to `take`. If that throws, the dialog stays and shows why. */
function askText(title, question, start, take) {
  const input = element("input", { type: "text", value: start, ariaLabel: title });
  const fault = element("p", { role: "alert", style: "color: var(--bad)" });
  const accept = async () => {
    try {
      await take(input.value.trim());
      closeDialog();
    } catch (error) {
      fault.textContent = error.message;
    }
  };
  input.onkeydown = (event) => {
    if (event.key === "Enter") accept();
  };
  const buttons = buttonRow(button("OK", accept, { className: "main" }), button("Cancel", closeDialog));
  showDialog("small", title, element("p", {}, question), input, fault, buttons);
  input.focus();
  input.select();
}
