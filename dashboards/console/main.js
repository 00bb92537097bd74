// The console: picks the view that the address names, and feeds it the service's frames.

import { post, setToken, token } from "./api.js";
import { updateAlerts, updateBand } from "./band.js";
import { closeDialogs, toast, updateDialogs } from "./dialogs.js";
import { byId, el, rebuild, rigLink, setText } from "./dom.js";
import { addEvents, forgetEvents } from "./event-log.js";
import * as groupView from "./group-view.js";
import { Link } from "./link.js";
import * as rigView from "./rig-view.js";
import * as runsView from "./runs-view.js";
import { unansweredStarts } from "./start-dialog.js";

const STOP_TIMEOUT_MS = 2000;
const VIEWS = { "rig-view": rigView, "group-view": groupView, "runs-view": runsView };

let latest = null;
let shown = null;

const link = new Link({
  onOpen: forgetEvents,
  onEvents: addEvents,
  onFrame: render,
  onLost: () => render(null),
  onUnauthorised: askForToken,
});

function render(frame) {
  const wasLive = Boolean(latest);
  latest = frame;
  const subjects = frame ? [...frame.groups, ...frame.rigs] : [];
  if (frame && (!wasLive || shown.hash !== location.hash)) openView(frame, subjects);
  const subject = subjects.find(({ name }) => name === shown.name);
  updateHeader(frame, subjects);
  updateDialogs(frame);
  updateAlerts(frame, shown?.name);
  updateBand(frame, subject, shown?.name);
  VIEWS[shown?.id ?? "rig-view"].update(frame);
  document.title = [frame ? subject?.state : "NO CONNECTION", shown?.name, "vibrorig"].filter(Boolean).join(" · ");
}

function openView(frame, subjects) {
  const [, section, runId] = location.hash.split("/");
  const named = subjects.find(({ name }) => rigLink(name) === location.hash);
  const subject = named ?? subjects[0];
  if (section === "rigs" && !named) toast(`The address names no table of this service. This is ${subject.name}.`, "bad");
  const id = section === "runs" ? "runs-view" : subject.members ? "group-view" : "rig-view";
  if (shown?.hash !== location.hash) closeDialogs();
  shown = { hash: location.hash, id, name: section === "runs" ? null : subject.name };
  for (const other of Object.keys(VIEWS)) byId(other).hidden = other !== id;
  byId("band").hidden = section === "runs";
  VIEWS[id].open(shown.name ?? runId, frame, link);
}

function updateHeader(frame, subjects) {
  const names = subjects.map(({ name }) => name);
  if (frame) rebuild(byId("tabs"), names, () => names.map((name) => el("a", { class: "tab", href: rigLink(name) }, name)));
  [...byId("tabs").children].forEach((tab, index) => {
    tab.dataset.tone = subjects[index]?.state ?? "unknown";
    tab.setAttribute("aria-current", tab.textContent === shown.name ? "page" : "false");
  });
  byId("runs-tab").setAttribute("aria-current", shown?.id === "runs-view" ? "page" : "false");
  if (frame) byId("simulated").hidden = !frame.rigs.some((rig) => rig.simulated);
  byId("link").dataset.tone = frame ? "good" : "bad";
  setText(byId("link"), frame ? "Live" : "Offline");
  byId("offline").hidden = Boolean(frame);
}

function askForToken() {
  byId("token-note").textContent = token() ? "That token was not accepted." : "It is the service's VIBRORIG_TOKEN. This browser will remember it.";
  byId("token-dialog").hidden = false;
  byId("token-form").elements.token.focus();
}

byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  setToken(event.target.elements.token.value.trim());
  event.target.reset();
  byId("token-dialog").hidden = true;
  link.connect();
};

function stopEverything() {
  sendStop();
  closeDialogs();
  // The stop may overtake a start that is held up in the network, so it follows that start's answer too.
  for (const start of unansweredStarts()) start.then(sendStop);
}

/** By both ways at once, since downloads can use up a browser's connections. */
function sendStop() {
  link.send({ command: "stop" });
  post("stop", {}, { timeoutMs: STOP_TIMEOUT_MS }).then(
    (answer) => toast(answer.message, "warning"),
    () => toast("The service did not answer the stop. USE THE EMERGENCY STOP.", "bad"),
  );
}

// A finger that slides off the button makes no click, so the touch itself stops. A key makes only a click.
byId("stop").onpointerdown = stopEverything;
byId("stop").onclick = (event) => event.detail === 0 && stopEverything();

addEventListener("hashchange", () => latest && render(latest));
link.connect();
