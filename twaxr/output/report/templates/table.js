// The table of records: its verdicts after review, sorting and filtering.

const body = document.querySelector("#records tbody");
const rows = [...body.rows].sort((a, b) => a.dataset.index - b.dataset.index);
const headings = [...document.querySelectorAll("#records th")];
const collator = new Intl.Collator("en", { numeric: true });

const verdictOf = (record) => afterReview(record.verdict, byMethod(record.episodes, methodNames[0]));
const having = (verdict) => (record) => verdictOf(record).verdict === verdict;
const KINDS = {
  "Need a reader": (record) => record.episodes.some(needsMe),
  "All records": () => true,
  Alternans: having("alternans"),
  "No alternans": having("none"),
  Inconclusive: having("inconclusive"),
  "With an error": having("error"),
  "Rejected on review": having("rejected"),
  Disputed: (record) => record.episodes.some((episode) => seen(episode).decision === "disputed"),
};
// For each kind, its records. A decision changes only one of them.
const members = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, new Set()]));

function showInTable(changed) {
  for (const record of changed) {
    const [row, { verdict, size }] = [rows[record.index], verdictOf(record)];
    row.querySelector(".verdict").replaceWith(badge(verdict));
    row.querySelector(".size").textContent = size ?? row.querySelector(".size").dataset.automatic;
    row.querySelector(".progress").textContent = progress(record.episodes);
    for (const [kind, holds] of Object.entries(KINDS)) members[kind][holds(record) ? "add" : "delete"](record);
  }
  const chosen = byId("kind").value;
  fill(byId("kind"), Object.entries(members).map(([kind, own]) => html("option", { value: kind }, `${kind} (${own.size})`)));
  byId("kind").value = chosen;
  byId("standing").textContent = members["Rejected on review"].size ? `After review, alternans stands in ${members.Alternans.size}.` : "";
}

function filterTable(kind = byId("kind").value) {
  byId("kind").value = kind;
  const wanted = byId("filter").value.trim().toLowerCase();
  const matches = (record) => [record.name, ...record.clinical.map(([, value]) => value)].some((text) => text.toLowerCase().includes(wanted));
  for (const record of records) rows[record.index].hidden = !members[kind].has(record) || !matches(record);
}

// Blank cells come last in either direction.
function sortBy(column) {
  const numeric = headings[column].classList.contains("number");
  const before = headings[column].getAttribute("aria-sort");
  const descending = before ? before === "ascending" : numeric;
  const keyed = rows.map((row) => [row.cells[column].dataset.sort ?? row.cells[column].textContent.trim(), row]);
  keyed.sort(([a], [b]) => (a === "") - (b === "") || (descending ? -1 : 1) * (numeric ? a - b : collator.compare(a, b)));
  fill(body, keyed.map(([, row]) => row));
  for (const heading of headings) heading.removeAttribute("aria-sort");
  headings[column].setAttribute("aria-sort", descending ? "descending" : "ascending");
}

headings.forEach((heading, column) => (heading.onclick = () => sortBy(column)));
byId("kind").onchange = () => filterTable();
// Whoever asks for a record by its name wants it, whatever its kind.
byId("filter").oninput = () => filterTable(byId("kind").value === "Need a reader" ? "All records" : undefined);
body.onclick = (event) => {
  event.preventDefault(); // in a saved page, the link leads to the original
  location.hash = event.target.closest("tr").dataset.index;
};
