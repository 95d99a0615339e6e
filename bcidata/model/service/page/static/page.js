// Polls the service, shows what it says, and sends the controls' commands.

import { Poll, request } from "./api.js";
import { CURVE_MS, DECISION_MS, TRACE_SECONDS, drawCurve, drawSpectrum, drawTraces } from "./plots.js";
import {
  ALERTS_SHOWN, showAlerts, showBanner, showBanners, showState, showStimulation, userName,
} from "./status.js";
import { find, setText, word } from "./text.js";

const API = "api/v1";
const TICK_MS = 100;

// Four polls leave two of a browser's six connections free, so the emergency stop never queues.
const status = new Poll(300, show);
const signal = new Poll(500, drawSignal);
const states = new Poll(1000, drawStates);
const alerts = new Poll(1000, () => showAlerts(alerts.data?.AlertList));

const [userChoice, targetChoice] = [find("#user"), find("#target")];
let knownTarget; // the service's, as opposed to one that is chosen but not yet sent
let knownUid;

const chosenUser = () => status.data?.Users.find((each) => String(each.UID) === userChoice.value);
const operates = () => ["operator", "administrator"].includes(status.data?.Role);

function drawSignal() {
  const failed = signal.data?.FailedChannels ?? [];
  drawTraces(find("#traces svg"), signal.data, failed, Number(find("#scale").value));
  drawSpectrum(find("#spectrum svg"), signal.data, failed);
}

function drawStates() {
  const { FuncList = [], Target } = status.data ?? {};
  const all = states.data?.StateList ?? [];
  // Those from before the device's clock started again do not belong on its time axis.
  const first = all.findLastIndex((each, i) => i && each.Timestamp <= all[i - 1].Timestamp);
  drawCurve(find("#curve svg"), all.slice(Math.max(first, 0)), FuncList, Target, chosenUser()?.Timestamp);
}

function draw() {
  drawSignal();
  drawStates();
  showAlerts(alerts.data?.AlertList);
}

/** Offer [value, text] pairs. The list is left alone while it is the same, since it may be open. */
function offer(select, choices, initial) {
  const offered = [...select.options].map((option) => [option.value, option.textContent]);
  if (JSON.stringify(offered) === JSON.stringify(choices)) return;
  const kept = select.value !== "" && choices.some(([value]) => value === select.value);
  const chosen = kept ? select.value : initial;
  select.replaceChildren(...choices.map(([value, text]) => new Option(text, value)));
  select.value = chosen;
}

function showChoices({ Users, FuncList, Target }) {
  const users = Users.map((each) => [String(each.UID), userName(each)]);
  const first = Users.find((each) => each.Live) ?? Users[0];
  offer(userChoice, users.length ? users : [["", word("no-user")]], String(first?.UID ?? ""));
  offer(targetChoice, FuncList.map((state) => [state, state]), Target);
  if (Target !== knownTarget) targetChoice.value = knownTarget = Target;
  userChoice.disabled = !users.length;
  targetChoice.disabled = !operates();
  find("#switch").hidden = targetChoice.value === Target;
}

/** Hiding is only for clarity: it is the service that refuses what a role may not do. */
function showRole({ Name, Role, Version }) {
  for (const id of ["#signal", "#spectrum", "#start"]) find(id).hidden = !operates();
  find("#no-signal").hidden = operates();
  find("#reload").hidden = Role !== "administrator";
  setText(find("#account"), `${Name} (${word(Role)})`);
  setText(find("#model"), word("model", { version: Version }));
}

function follow(uid) {
  const about = (route, query) => (uid === undefined ? null : `${API}/${route}?UID=${uid}&${query}`);
  signal.follow(operates() && !document.hidden ? about("signal", `Seconds=${TRACE_SECONDS}`) : null);
  states.follow(about("states", `Limit=${CURVE_MS / DECISION_MS}`));
  alerts.follow(about("alert", `Limit=${ALERTS_SHOWN}`));
  if (uid !== knownUid) draw();
  knownUid = uid;
}

/** Runs by the clock as well as on each answer, so that silence shows too. */
function show() {
  status.follow(`${API}/status`);
  if (status.data) {
    showChoices(status.data);
    showRole(status.data);
  }
  follow(chosenUser()?.UID);
  const user = status.current ? chosenUser() : undefined;
  showBanners(status.current ? status.data : null, user, status.overdue);
  showState(user, status.data?.Target);
  showStimulation(user, status.current && status.data.Stopped);
  find("#end").hidden = !(user?.Silent && operates());
  find("#start").disabled = !user || user.Stimulation.Status === "running";
  for (const [id, poll] of [["#traces", signal], ["#spectrum", signal], ["#curve", states]]) {
    find(id).classList.toggle("outdated", !user?.Live || !poll.current);
  }
  find("#alerts").classList.toggle("outdated", !user || !alerts.current);
}

/** Send a command, and show in the banner `id` why it failed, if it does. */
async function send(id, method, path, body) {
  const cause = await request(method, path, body).then(() => null, (error) => error.message);
  showBanner(id, cause !== null, cause ?? "");
  status.hurry();
  show();
  return cause === null;
}

const command = (route, body) => send("refused", "POST", `${API}/${route}`, body);

find("#stop").onclick = () => send("stop-failed", "POST", `${API}/stimulation/stop`);
find("#start").onclick = () => command("stimulation/start", { UID: chosenUser().UID });
find("#end").onclick = () => command("stream/end", { UID: chosenUser().UID });
find("#reload").onclick = () => command("model/reload");
find("#dismiss").onclick = () => showBanner("refused", false);
find("#sign-out").onclick = async () => (await send("refused", "DELETE", "session")) && location.reload();
// Arrow keys change a list's value at each step, so the target needs a button to confirm it.
find("#target-form").onsubmit = async (event) => {
  event.preventDefault();
  targetChoice.focus(); // the button is about to go
  if (!(await command("target", { Target: targetChoice.value }))) targetChoice.value = knownTarget;
};
userChoice.onchange = targetChoice.onchange = show;
find("#scale").onchange = drawSignal;
addEventListener("resize", draw);
document.addEventListener("visibilitychange", show);
setInterval(show, TICK_MS);
show();
