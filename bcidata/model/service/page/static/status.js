// The banners, the three cards and the alert log. `user` is undefined unless its data are current.

import { dateAndTime, element, find, levelName, percent, setText, word } from "./text.js";

export const ALERTS_SHOWN = 100;

const TITLE = document.title;

export const userName = (user) => `${user.UID} · ${user.DeviceID}`;

export function showBanner(id, shown, cause) {
  if (cause !== undefined) setText(find(`#${id} span`), cause);
  find(`#${id}`).hidden = !shown;
}

/** `status` is null before the first answer, and while the connection is lost. */
export function showBanners(status, user, lost) {
  const others = status?.Users.filter((each) => each !== user && each.Live && each.Level) ?? [];
  const alerts = others.map((each) => `${userName(each)}: ${levelName(each.Level)}`);
  showBanner("lost", lost);
  showBanner("stale", status && !user?.Live);
  showBanner("degraded", status?.Degraded, status?.Causes.join("; ") ?? "");
  showBanner("old-model", status?.ReloadError, status?.ReloadError ?? "");
  showBanner("others", others.length, alerts.join("; "));
  // A tab in the background shows only its title.
  const banner = find(".banner.grave:not([hidden]) b")?.textContent;
  const alert = user?.Live && user.Level && levelName(user.Level);
  document.title = [alert, banner, TITLE].filter(Boolean).join(" · ");
}

function showCard(id, kind, answer, ...details) {
  find(`#${id}`).className = kind;
  setText(find(`#${id} .answer`), answer);
  setText(find(`#${id} .detail`), details.filter(Boolean).join("\n"));
}

export function showState(user, target) {
  if (user?.Live && user.State) {
    const confidence = word("confidence", { percent: percent(user.Confidence) });
    showCard("state", user.State === target ? "level-1" : "known", user.State, confidence);
    showCard("level", `level-${user.Level}`, levelName(user.Level), word("target", { state: target }));
  } else {
    showCard("state", "unknown", word(user?.Live ? "undecided" : "unknown"));
    showCard("level", "unknown", word("unknown"));
  }
}

const waveform = ({ mode, amp, frq }) => (amp ? `${mode} ${amp} µA${frq ? ` ${frq} Hz` : ""}` : "0 µA");

const output = (terms, channel) =>
  word("output", { number: channel + 1, waveforms: terms.map(waveform).join(" + ") });

/** `stopped` is the service's emergency stop, which also holds for users yet to come. */
export function showStimulation(user, stopped) {
  if (!user && stopped) return showCard("stimulation", "stopped", word("stopped"));
  if (!user) return showCard("stimulation", "unknown", word("unknown"));
  const { Status, Cause, Goal, Similarity, tES } = user.Stimulation;
  const similarity =
    user.Live && Similarity !== null && word("similarity", { state: Goal, percent: percent(100 * Similarity) });
  const outputs = Status === "running" && tES.map(output).join("\n");
  showCard("stimulation", Status, word(Status), [Cause, similarity].filter(Boolean).join(" · "), outputs);
}

function alertRow(alert) {
  const [row, level] = [element("tr", ""), element("td", "")];
  level.append(element("span", levelName(alert.Level), `tag level-${alert.Level}`));
  row.append(
    element("td", dateAndTime(alert.Timestamp)),
    level,
    element("td", alert.State),
    element("td", percent(alert.Confidence), "number"),
    element("td", alert.Suggestion),
  );
  return row;
}

let listed;

/** `alerts` is undefined until the service has said which there are. */
export function showAlerts(alerts) {
  const content = JSON.stringify(alerts);
  if (content === listed) return; // keeps what the reader has selected
  listed = content;
  find("#alerts tbody").replaceChildren(...(alerts ?? []).map(alertRow).reverse());
  find("#alerts .log").hidden = !alerts?.length;
  const notes = { 0: word("no-alerts"), [ALERTS_SHOWN]: word("newest", { count: ALERTS_SHOWN }) };
  setText(find("#alerts .key"), notes[alerts?.length] ?? "");
}
