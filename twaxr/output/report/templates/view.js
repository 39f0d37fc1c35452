// What is on the screen. The address names it: #RECORD, #RECORD-REFUSED or #eEPISODE.

let view = { record: null, episode: null };
let loaded = { record: null, panel: null };
let drawn = null; // the episode whose pictures are on the page
let drawnAt = 0;

// From the page, or from the folder beside it, whose scripts call `receive`.
function panelOf(record) {
  const inline = byId(`data-${record.index}`);
  if (loaded.record !== record && inline) loaded = { record, panel: JSON.parse(inline.textContent) };
  if (loaded.record === record) return loaded.panel;
  const script = html("script", { src: `${document.body.dataset.folder}/${record.index}.js`, "data-index": record.index });
  script.onerror = () => warn(record, `The pictures are missing; keep the folder ${document.body.dataset.folder} beside this page.`);
  script.onload = () => script.remove();
  document.head.append(script);
  return null;
}

function receive(checksum, panel) {
  const record = records[document.currentScript?.dataset.index];
  if (record !== view.record) return;
  if (checksum !== record.checksum) return warn(record, "The pictures are of another analysis than this page; reload it.");
  loaded = { record, panel };
  draw();
}

const warn = (record, words) => record === view.record && fill(byId("look"), html("p", { class: "warning" }, words));

const chosenMethod = (panel) => panel.methods[methodNames.indexOf(byId("method").value)];

function drawRecord(record, panel) {
  const method = chosenMethod(panel);
  const trend = trendFigure(record, panel, method, view.episode, { width: byId("record").clientWidth, height: 170 });
  fill(byId("findings"),
    html("p", { id: "clinical" }, factsOf(record, panel, method)),
    html("p", { id: "level" }, levelOf(record, panel)),
    verdictOn(record, method),
    html("p", { class: "remark" }, method.notes),
    html("div", { class: "figures" }, methodsFigure(record, panel, switchMethod), trend, refusedFigure(record, panel)));
}

function lookAt({ record, episode, refusal }, panel) {
  const figures = (look, own, where) => beatFigures(look, own, where, byId("desk").clientWidth);
  const refused = panel.refused[refusal];
  if (refused) return [html("h2", {}, `Refused for ${inWords(refused.cause)}: ${fixed(refused.amplitude_uv, 1)} µV, in ${record.name}`), figures(refused, null, "Where it alternated most")];
  if (episode) {
    const [look, all] = [panel.episodes[episode.place], byMethod(episodes)];
    return [html("h2", {}, `Episode ${all.indexOf(episode) + 1} of ${all.length}, in ${record.name}: ${sizeOf(episode)}`), episodeFacts(episode), figures(look, episode, whereIn(look))];
  }
  if (!record.episodes.length) return panel.nearest && [html("h2", {}, `A sample of the beats of ${record.name}, which has no episode`), nearestFigures(panel, figures)];
  const firsts = methodNames.flatMap((method) => byMethod(record.episodes, method).slice(0, 1));
  return html("p", {}, "Its episodes are by other methods: ", firsts.map((own) => [html("a", { href: `#e${own.number}` }, own.method), " "]));
}

function draw() {
  const [panel, before] = [panelOf(view.record), drawn];
  drawn = panel && view.episode;
  byId("name").textContent = view.record.name;
  // Until a panel is received, nothing of the last record may stand under this one's name.
  if (panel) drawRecord(view.record, panel);
  else fill(byId("findings"));
  fill(byId("look"), panel && lookAt(view, panel));
  if (drawn !== before) drawnAt = performance.now();
  if (view.scrolls) byId("desk").scrollIntoView();
  view.scrolls &&= !panel;
}

// Without an address, the first record that needs the reader, or else that with the largest alternans.
// Of a record, its first episode that needs the reader, or else its largest.
function show() {
  keepNote();
  const [, number, index, refusal] = location.hash.match(/^#(?:e(\d+)|(\d+)(?:-(\d+))?)$/) ?? [];
  const best = (own) => byMethod(own).find(needsMe) ?? largest(byMethod(own));
  const named = episodes[number] ?? (records[index] ? null : (byMethod(episodes).find(needsMe) ?? episodes.find(needsMe) ?? best(episodes)));
  const record = records[named?.index ?? index] ?? records[0];
  view = { record, refusal, scrolls: !!(number || refusal), episode: refusal ? null : (named ?? best(record.episodes) ?? null) };
  if (view.episode && view.episode.method !== byId("method").value) listEpisodes(view.episode.method);
  for (const chosen of document.querySelectorAll(".chosen")) chosen.classList.remove("chosen");
  rows[record.index].classList.add("chosen");
  markInList(view.episode);
  say("");
  showTally();
  showBar();
  draw();
}

function go(address) {
  history.replaceState(null, "", `#${address}`);
  show();
}

function switchMethod(name) {
  listEpisodes(name);
  go(view.record.index);
}

// The neighbour in the list, if there is one.
function beside(direction) {
  const isBeyond = (own) => (view.episode ? direction * (own.number - view.episode.number) > 0 : direction * (own.index - view.record.index) >= 0);
  return direction > 0 ? listed.find(isBeyond) : listed.findLast(isBeyond);
}

// By the chosen method while it has any, and then by the others.
function nextUndecided(first = (view.episode?.number ?? -1) + 1) {
  const left = [...episodes.slice(first), ...episodes.slice(0, first)].filter(needsMe);
  return byMethod(left)[0] ?? episodes.find(needsMe);
}

const goTo = (episode) => episode && go(`e${episode.number}`);

// After the lines on these episodes have changed, or those on all.
function refresh(changed) {
  if (changed) showInList(changed);
  else listEpisodes();
  markInList(view.episode);
  showInTable(changed?.map((episode) => records[episode.index]) ?? records);
  showTally();
  showBar();
  if (loaded.record === view.record) drawRecord(view.record, loaded.panel);
}
