// Saving the log, and adding another's lines to it.

function save() {
  keepNote();
  const lines = [...episodes.flatMap((episode) => episode.lines), ...orphans.values()].filter(isSeen).sort((a, b) => timeOf(a) - timeOf(b));
  const href = URL.createObjectURL(new Blob([toCsv(lines)], { type: "text/csv" }));
  html("a", { href, download: `${joined(["decisions", me.reader], "-")}.csv` }).click();
}

// Lists what has changed, as far as it may be seen.
function merge(lines, source) {
  const before = new Map();
  const placed = lines.map((line) => [episodeFor(line), line]).filter(([episode]) => episode);
  for (const [episode, given] of placed) {
    const line = asEntered(episode, { ...given, recording: episode.recording });
    const key = JSON.stringify([episode.number, author(given)]);
    if (!before.has(key)) before.set(key, [episode, given, latestBy(episode, given)]);
    if (line) keep(episode, line);
  }
  const changes = [...before.values()].map(([episode, given, old]) => [episode, old, latestBy(episode, given)]).filter(([, old, line]) => !saysSame(old, line));
  const items = changes.filter(([, , line]) => isSeen(line)).map(([episode, old, line]) => {
    const words = [
      joined([old.decision !== line.decision && DONE[old.decision], DONE[line.decision]], " → "),
      old.note !== line.note && (line.note ? `“${line.note}”` : "note deleted"),
    ];
    return html("li", {}, html("a", { href: `#e${episode.number}` }, `${episode.record} at ${clock(episode.start_s)}`), `. ${speaker(line)}: ${joined(words, ", ")}`);
  });
  const words = [
    `${source} made ${count(changes.length, "change")}.`,
    items.length < changes.length && `${changes.length - items.length} by other readers stay hidden while you read blind.`,
    placed.length < lines.length && `Left out, for want of an episode in this report: ${count(lines.length - placed.length, "line")}.`,
  ];
  fill(byId("loaded"), html("p", {}, joined(words)), html("ul", {}, items));
  refresh();
}

async function load(file) {
  try {
    const lines = fromCsv(decoded(await file.arrayBuffer()));
    if (!me.reader && me.role === "blind") await changeReader();
    merge(lines, file.name);
  } catch (error) {
    fill(byId("loaded"), html("p", { class: "doubt" }, `${file.name} was not loaded. ${error.message}`));
  }
}

function showOffer() {
  for (const [key, line] of offered) if (!asEntered(episodeFor(line), line)) offered.delete(key);
  byId("offer").hidden = !offered.size;
  byId("offer").firstChild.textContent = `This browser holds ${count(offered.size, "decision")} from another copy or an earlier run of this report, on recordings that look like these.`;
}

byId("save").onclick = save;
byId("load").onclick = () => byId("file").click();
byId("file").onchange = (event) => load(event.target.files[0]).then(() => (event.target.value = ""));
byId("offer").lastChild.onclick = () => {
  merge([...offered.values()], "Taking them over");
  showOffer();
};
