// Going through the episodes. The address names what is shown: #RECORD, #RECORD-REFUSED or #eEPISODE.

const NEAR = 0.5; // of a gate's limit
const names = rows.map((row) => row.cells[0].textContent);
const methodNames = [...byId("method").options].map((option) => option.value);
const episodesOf = names.map(() => []);
const episodes = JSON.parse(byId("episode-list").textContent).map((own, number) => {
  const episode = { ...own, number, index: own.record, record: names[own.record], place: episodesOf[own.record].length };
  episodesOf[episode.index].push(episode);
  return episode;
});
const wordOn = (episode) => decisionOn(episode)?.decision ?? "undecided";
const byMethod = (own) => own.filter((episode) => episode.method === byId("method").value);
const say = (words) => (byId("message").textContent = words);
let current = null;
let shown = { index: null, panel: null };

// From the page, or from the folder beside it, whose scripts call `receive`.
function withPanel(index, use) {
  if (shown.index === index) return use(shown.panel);
  const inline = byId(`data-${index}`);
  if (inline) return use((shown = { index, panel: JSON.parse(inline.textContent) }).panel);
  const script = html("script", { src: `${document.body.dataset.folder}/${index}.js`, "data-index": index });
  script.onerror = () => {
    byId("record").replaceChildren();
    byId("look").replaceChildren(html("p", { class: "warning" }, `The pictures are missing; keep the folder ${document.body.dataset.folder} beside this page.`));
  };
  document.head.append(script);
}

function receive(panel) {
  shown = { index: Number(document.currentScript.dataset.index), panel };
  document.currentScript.remove();
  show();
}

function episodeFigures(episode, look) {
  const list = byMethod(episodes);
  const facts = `${clock(episode.start_s)} to ${clock(episode.end_s)}, ${episode.n_beats} beats at ${fixed(episode.heart_rate_bpm, 0)} bpm`;
  const gate = episode.gate === undefined ? "The gates were not applied, or not recorded."
    : episode.gate_share ? `Nearest to refusing it: ${inWords(episode.gate)}, at ${Math.round(100 * episode.gate_share)} % of its limit.` : "No gate saw another cause.";
  const interval = episode.amplitude_low_uv === null ? "" : `95 % interval: ${fixed(episode.amplitude_low_uv, 1)} to ${fixed(episode.amplitude_high_uv, 1)} µV. `;
  return [
    html("h2", {}, `Episode ${list.indexOf(episode) + 1} of ${list.length}, in ${episode.record}: ${fixed(episode.amplitude_uv, 1)} µV in lead ${episode.lead}`),
    html("p", {}, `${interval}${facts}${episode.p_value === null ? "" : `; p = ${chance(episode.p_value)}`}. `,
      html("span", { class: episode.gate_share >= NEAR ? "doubt" : "" }, gate),
      episode.beside.length > 0 && html("span", { class: "doubt" }, ` Refused beside it: ${episode.beside.map(inWords).join(", ")}.`)),
    html("div", { class: "figures" }, beatFigures(look, episode.method, look.is_peak ? "At its sustained peak" : "At its surest window without a phase reversal")),
  ];
}

function otherFigures(panel, refused) {
  const [method] = panel.methods;
  const look = refused ?? panel.nearest;
  if (!look) return [];
  const title = refused ? `Refused for ${inWords(refused.cause)}: ${fixed(refused.amplitude_uv, 1)} µV` : "No episode";
  const where = refused ? "Where it alternated most"
    : method.n_judged_windows ? `Where ${method.method} came nearest to a detection, which chance alone would make alternate a little` : "From the middle of the record";
  return [html("h2", {}, `${title}, in ${panel.record}`), html("div", { class: "figures" }, beatFigures(look, method.method, where))];
}

// Without an address, the record with the largest alternans; of a record, its largest episode.
function show() {
  const largest = (own, size) => own.reduce((best, each) => (size(each) > size(best) ? each : best), own[0]);
  const [, named, record, refusal] = location.hash.match(/^#(?:e(\d+)|(\d+)(?:-(\d+))?)$/) ?? [];
  const row = rows[episodes[named]?.index ?? record] ?? largest(rows, (own) => Number(own.cells[byId("amplitude").cellIndex].dataset.sort));
  const index = Number(row.dataset.index);
  const own = episodesOf[index];
  current = refusal ? null : (episodes[named] ?? largest(byMethod(own), (each) => each.amplitude_uv));
  if (current && current.method !== byId("method").value) chooseMethod(current.method);
  for (const chosen of document.querySelectorAll(".chosen")) chosen.classList.remove("chosen");
  row.classList.add("chosen");
  showDecision();
  withPanel(index, (panel) => {
    const spans = byMethod(own).map((each) => ({
      ...{ start: each.start_s, end: each.end_s, link: `#e${each.number}`, chosen: each === current },
      ...{ colour: wordOn(each) === "reject" ? "odd" : "found", title: `${fixed(each.amplitude_uv, 1)} µV at ${clock(each.start_s)}, ${wordOn(each)}` },
    }));
    showRecord(panel, index, methodNames.indexOf(byId("method").value), spans, (n) => switchMethod(methodNames[n]));
    const elsewhere = !current && !refusal && own.length > 0 && html("p", {}, "Its episodes are by other methods: ",
      [...new Set(own.map((each) => each.method))].flatMap((name) => [html("a", { href: `#e${own.find((each) => each.method === name).number}` }, name), " "]));
    byId("look").replaceChildren(...(elsewhere ? [elsewhere] : current ? episodeFigures(current, panel.episodes[current.place]) : otherFigures(panel, panel.methods[0].refused[refusal])));
    if (named || refusal) byId("review").scrollIntoView();
  });
}

function showDecision() {
  byId("bar").hidden = !current;
  if (!current) return;
  for (const word of ["accept", "reject"]) byId(word).setAttribute("aria-pressed", wordOn(current) === word);
  byId("note").value = decisionOn(current)?.note ?? "";
  const row = byId(`episode-${current.number}`);
  const list = row.closest(".scroll");
  row.classList.add("chosen");
  if (row.offsetTop < list.scrollTop + 30 || row.offsetTop > list.scrollTop + list.clientHeight - 60) list.scrollTop = row.offsetTop - list.clientHeight / 2;
}

function showProgress(changed = byMethod(episodes), indices = names.keys()) {
  for (const episode of changed) {
    const cell = byId(`episode-${episode.number}`).cells[3];
    cell.className = wordOn(episode);
    cell.textContent = { accept: "accepted", reject: "rejected", undecided: "" }[cell.className] + (decisionOn(episode)?.note ? " ✎" : "");
  }
  const counts = (own) => ["accept", "reject", "undecided"].map((word) => [own.filter((episode) => wordOn(episode) === word).length, word.replace(/t$/, "ted")]);
  const summary = (own) => counts(own).filter(([count]) => count).map((pair) => pair.join(" ")).join(", ");
  for (const index of indices) rows[index].querySelector(".progress").textContent = summary(byMethod(episodesOf[index]));
  const positions = new Map(names.map((name, index) => [name, index]));
  const isFor = (own) => (episode) => episode.method === own.method && sameEpisode(episode, own);
  const orphans = allDecisions().filter((own) => !episodesOf[positions.get(own.record)]?.some(isFor(own))).length;
  byId("tally").textContent = [
    `${summary(byMethod(episodes)) || "None"}.`,
    countPending() ? `${countPending()} change(s) are not yet in the tables: save them, and run twaxr review.` : "",
    orphans ? `${orphans} decision(s) have no episode here, and are kept.` : "",
  ].join(" ");
}

function chooseMethod(name) {
  byId("method").value = name;
  const cells = (own) => [html("td", {}, html("a", { href: `#e${own.number}`, title: own.record }, own.record)), html("td", {}, clock(own.start_s)), html("td", { class: "number" }, fixed(own.amplitude_uv, 0)), html("td")];
  const list = document.createDocumentFragment();
  for (const own of byMethod(episodes)) list.append(html("tr", { id: `episode-${own.number}` }, cells(own)));
  document.querySelector("#episodes tbody").replaceChildren(list);
  showProgress();
}

function go(address) {
  history.replaceState(null, "", `#${address}`);
  show();
}

function switchMethod(name) {
  chooseMethod(name);
  go(document.querySelector("#records .chosen").dataset.index);
}

function move(by) {
  const list = byMethod(episodes);
  const index = Number(document.querySelector("#records .chosen").dataset.index);
  const beside = by > 0 ? list.find((own) => own.index >= index) : list.findLast((own) => own.index <= index);
  const target = current ? (list[list.indexOf(current) + by] ?? current) : beside;
  if (target) go(`e${target.number}`);
}

function change(changes) {
  if (!decide([{ ...current, decision: wordOn(current), note: decisionOn(current)?.note ?? "", ...changes }])) {
    say("This browser cannot keep decisions; save them before you leave.");
  }
  showProgress([current], [current.index]);
}

function judge(decision) {
  if (!current) return;
  change({ decision });
  move(decision === "undecided" ? 0 : 1);
}

async function load(file) {
  try {
    const held = allDecisions();
    const known = new Set([...names, ...held.map((own) => own.record)]);
    const read = fromCsv(decoded(await file.arrayBuffer()), known, [...new Set([...methodNames, ...held.map((own) => own.method)])]);
    const stated = read.filter((own) => own.decision || own.note);
    decide(stated.map((own) => ({ ...own, decision: own.decision || wordOn(own), note: own.note || (["", wordOn(own)].includes(own.decision) && decisionOn(own)?.note) || "" })));
    say(`Loaded ${stated.length} decision(s).`);
    showProgress();
    show();
  } catch (error) {
    say(`${file.name} was not loaded. ${error.message}`);
  }
}

const KEYS = {
  ...{ a: () => judge("accept"), r: () => judge("reject"), u: () => judge("undecided"), n: () => byId("note").focus() },
  ...{ arrowright: () => move(1), j: () => move(1), arrowleft: () => move(-1), k: () => move(-1) },
};
addEventListener("keydown", (event) => {
  if (event.target === byId("note") && ["Enter", "Escape"].includes(event.key)) event.target.blur();
  const action = KEYS[event.key.toLowerCase()];
  if (!action || event.repeat && "aru".includes(event.key.toLowerCase()) || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input, select")) return;
  event.preventDefault();
  action();
});
for (const word of ["accept", "reject"]) byId(word).onclick = () => judge(wordOn(current) === word ? "undecided" : word);
byId("previous").onclick = () => move(-1);
byId("next").onclick = () => move(1);
byId("note").oninput = (event) => change({ note: event.target.value });
byId("method").onchange = (event) => switchMethod(event.target.value);
byId("load").onclick = () => byId("file").click();
byId("file").onchange = (event) => load(event.target.files[0]).then(() => (event.target.value = ""));
byId("save").onclick = () => {
  const href = URL.createObjectURL(new Blob([toCsv(allDecisions())], { type: "text/csv" }));
  html("a", { href, download: "decisions.csv" }).click();
};
document.querySelector("#episodes tbody").onclick = (event) => go(event.target.closest("tr").id.replace("episode-", "e"));
addEventListener("hashchange", show);
// Another tab of the same report has decided something.
addEventListener("storage", () => (recall(), showProgress(), showDecision()));

byId("review").classList.toggle("empty", !episodes.length);
recall();
chooseMethod(methodNames[0]);
show();
