// Filters and search. The page reads without this script, which writes text and never markup.
"use strict";

const FIRST_ROWS = 5;
const PRINTED_ROWS = 50;
const MORE_ROWS = 200;
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
// Full-width letters and digits find the ordinary ones.
const folded = (text) => text.normalize("NFKC").toLowerCase();

const { texts, rows } = JSON.parse(byId("data").textContent);
const foldedTexts = [];
const holds = (text, word) => (foldedTexts[text] ??= folded(texts[text])).includes(word);
const filters = all("#findings .filters > *");
const clauseFilters = all("#clauses .filters > *");
const groups = all("#findings article").map((article, index) => ({
  article,
  rows: rows[index],
  matching: rows[index],
  shown: FIRST_ROWS,
  traces: new Map(
    [...article.querySelectorAll(".trace")].map((each) => [rows[index][each.dataset.row], each]),
  ),
  about: folded(
    [...article.querySelectorAll("h3, .id, .remedy")].map((e) => e.textContent).join(" "),
  ),
}));

function item([message, path, within], trace) {
  const row = document.createElement("li");
  const spans = [texts[message], texts[path] + texts[within]].map((textContent) =>
    Object.assign(document.createElement("span"), { textContent }),
  );
  spans[1].className = "place";
  row.append(...spans);
  if (trace) row.append(Object.assign(trace, { hidden: false }));
  return row;
}

function draw({ article, matching, shown, traces }) {
  article.hidden = !matching.length;
  const items = matching.slice(0, shown).map((row) => item(row, traces.get(row)));
  article.querySelector("ul").replaceChildren(...items);
  article.querySelector(".more").hidden = matching.length <= shown;
  article.querySelector(".more span").textContent = matching.length - shown;
}

function filterFindings() {
  const [search, severity, category] = filters.map((filter) => filter.value);
  const words = folded(search).split(/\s+/).filter(Boolean);
  for (const group of groups) {
    const own = group.article.dataset;
    const wanted = ["", own.severity].includes(severity) && ["", own.category].includes(category);
    const sought = words.filter((word) => !group.about.includes(word));
    const matches = (row) => sought.every((word) => row.some((t) => holds(t, word)));
    group.matching = wanted ? group.rows.filter(matches) : [];
    group.shown = FIRST_ROWS;
    draw(group);
  }
  byId("matching").textContent = groups.reduce((sum, group) => sum + group.matching.length, 0);
  const asked = filters.filter((f) => f.value).map((f) => f.selectedOptions?.[0].text ?? f.value);
  byId("asked").textContent = asked.length ? `(${asked.join(", ")})` : "";
}

function filterClauses() {
  for (const row of all("#clauses tbody tr")) {
    row.hidden = clauseFilters.some(({ id, value }) => value && value !== row.dataset[id]);
  }
}

function reveal(id) {
  for (let node = byId(id); node; node = node.parentElement) if (node.matches("details")) node.open = true;
}

// A link must not lead to something that is folded, or that a filter hides.
function follow({ target }) {
  const link = target.closest("a[href^='#']");
  if (!link) return;
  const id = link.hash.slice(1);
  if (link.dataset.outcome) {
    byId("outcome").value = link.dataset.outcome;
    byId("standard").value = "";
    filterClauses();
  } else if (byId(id).closest("#findings")) {
    for (const filter of filters) filter.value = "";
    byId("search").value = link.dataset.search ?? "";
    filterFindings();
  }
  reveal(id);
}

for (const group of groups) {
  group.article.querySelector("button").addEventListener("click", () => {
    group.shown += MORE_ROWS;
    draw(group);
  });
}
for (const filter of filters) filter.addEventListener("input", filterFindings);
for (const filter of clauseFilters) filter.addEventListener("input", filterClauses);
document.addEventListener("click", follow);
for (const control of all(".filters, .more button")) control.hidden = false;
if (groups.length) filterFindings();
reveal(location.hash.slice(1));

// Paper gets every picture, and more findings, since nobody can ask it for them.
addEventListener("beforeprint", () => {
  const closed = all("details:not([open])");
  const unfold = (open, least) => {
    for (const details of closed) details.open = open;
    for (const group of groups) draw({ ...group, shown: Math.max(group.shown, least) });
  };
  unfold(true, PRINTED_ROWS);
  addEventListener("afterprint", () => unfold(false, 0), { once: true });
});
