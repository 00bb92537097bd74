// The band that says what a rig or a group is doing, and the alerts above it.

import { post, rigPath } from "./api.js";
import { closeDialogs, complain, confirmThen, toast } from "./dialogs.js";
import { byId, el, rebuild, setText } from "./dom.js";
import { clock, verdict, withUnit, words } from "./format.js";
import { openStartDialog } from "./start-dialog.js";

const NOT_CONFIRMED = "STOP NOT CONFIRMED: USE THE EMERGENCY STOP";

/** `subject` is the rig or group on show. Both it and `frame` are missing while the link is down. */
export function updateBand(frame, subject, name) {
  const rigs = subject ? frame.rigs.filter((rig) => (subject.members ?? [name]).includes(rig.name)) : [];
  const running = rigs.find((rig) => rig.target) ?? rigs[0];
  const state = subject?.countdown ? "countdown" : (subject?.state ?? "unknown");
  const isBusy = Boolean(subject?.busy || subject?.countdown);
  byId("band").dataset.tone = state;
  setText(byId("band-name"), subject?.group && !subject.members ? `${name} · in ${subject.group}` : (name ?? ""));
  setText(byId("state"), state === "countdown" ? "starting" : state);
  setText(byId("target"), isBusy ? (running.target ?? "") : "");
  showLastLine(subject, isBusy);

  const leftS = running?.left_s;
  byId("time").hidden = leftS == null;
  setText(byId("left"), leftS == null ? "" : clock(leftS));
  const done = leftS == null ? (running?.done ?? 0) : 1 - leftS / running.hold_s;
  byId("progress").style.width = `${100 * done}%`;

  Object.assign(byId("start"), { hidden: isBusy, disabled: !subject || state === "tripped" });
  byId("start").onclick = () => openStartDialog(subject);
  // With one rig, STOP does the same.
  byId("stop-one").hidden = !isBusy || frame.rigs.length < 2;
  setText(byId("stop-one"), `Stop ${subject?.group ?? name}`);
  byId("stop-one").onclick = () => post(rigPath(name, "stop")).catch(complain);
}

function showLastLine(subject, isBusy) {
  const result = subject?.result;
  rebuild(byId("last"), [isBusy, result?.run, result?.outcome, result?.reason], () => {
    if (isBusy || !result) return [];
    const judged = result.kind === "recipe" ? result.verdict : null;
    const { text, tone } = verdict(result.outcome, judged?.passed);
    const overload = result.measured?.overload_g;
    const facts = [result.label, judged?.summary ?? (overload != null && `held ${withUnit("overload_g", overload)}`)];
    return [
      "Last run ",
      el("b", { "data-tone": tone }, text),
      ...facts.filter(Boolean).map((fact) => ` · ${fact}`),
      ...(result.run ? [" · ", el("a", { href: `#/runs/${encodeURIComponent(result.run)}` }, "details")] : []),
      ...(!result.run && result.reason ? [el("p", {}, result.reason.message)] : []),
    ];
  });
}

/** A countdown or a trip shows on every view, whichever rig it is of. The one on show comes first. */
export function updateAlerts(frame, name) {
  const all = frame ? [...frame.groups, ...frame.rigs] : [];
  const pick = (test) => all.find((one) => one.name === name && test(one)) ?? all.find(test);
  showCountdown(pick((one) => one.countdown));
  showPause(pick((one) => one.state === "paused" && one.sensors));
  showTrip(pick(isUnconfirmed) ?? pick((one) => one.reason));
}

const isUnconfirmed = ({ reason }) => reason?.message.includes(NOT_CONFIRMED);

function showCountdown(subject) {
  // An open dialog would dim the warning, and cover its Cancel button.
  if (subject && byId("countdown").hidden) closeDialogs();
  byId("countdown").hidden = !subject;
  if (!subject) return;
  const { left_s: leftS, source, what } = subject.countdown;
  setText(byId("countdown-title"), `${subject.group ?? subject.name} starts in ${Math.ceil(leftS)} s. Stand clear.`);
  setText(byId("countdown-text"), `${what}, asked for by ${source}`);
  byId("cancel").onclick = () => post(rigPath(subject.name, "cancel")).catch(complain);
}

function showPause(rig) {
  byId("pause").hidden = !rig;
  if (!rig) return;
  const when = rig.left_s == null ? "" : ` in ${clock(rig.left_s)}`;
  setText(byId("pause-title"), `${rig.group ?? rig.name} restarts by itself${when}. Stand clear.`);
}

function showTrip(subject) {
  byId("trip").hidden = !subject;
  if (!subject) return;
  const { name } = subject;
  const { code, message } = subject.reason;
  const title = isUnconfirmed(subject) ? `${name}: ${NOT_CONFIRMED}` : `${name} tripped: ${words(code)}`;
  setText(byId("trip-title"), title);
  setText(byId("trip-text"), message);
  byId("reset").disabled = subject.busy;
  const question = {
    title: `Reset ${name}?`,
    what: message,
    caution: "Reset only once the cause is mended. Nothing starts by itself afterwards.",
    button: "Reset",
  };
  const reset = () => post(rigPath(name, "reset")).then((answer) => toast(answer.message), complain);
  byId("reset").onclick = () => confirmThen(question, reset);
}
