// The page's words and numbers. All text reaches the document through `textContent`.

const spans = document.getElementById("words").content.children;
const WORDS = new Map([...spans].map((span) => [span.dataset.key, span.textContent]));
const LEVEL_MARKS = ["", "▲ ", "◆ ", "● "];

export const find = (selector) => document.querySelector(selector);

export function word(key, values = {}) {
  return (WORDS.get(key) ?? key).replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

export const levelName = (level) => LEVEL_MARKS[level] + word(`level-${level}`);

/** Never 100%, which would claim certainty. */
export function percent(value) {
  if (value === null) return "–";
  return value > 99 ? ">99%" : `${Math.round(value)}%`;
}

/** The time of day in the browser's zone. */
export const clock = (ms) => new Date(ms).toLocaleTimeString("en-GB");

export function dateAndTime(ms) {
  const date = new Date(ms);
  const parts = [date.getFullYear(), date.getMonth() + 1, date.getDate()];
  return `${parts.map((part) => String(part).padStart(2, "0")).join("-")} ${clock(ms)}`;
}

/** Leave equal text alone, or a screen reader would read it out again. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}
