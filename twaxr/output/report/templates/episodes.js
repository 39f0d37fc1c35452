// The list of one method's episodes, and the tally of all.

let listed = [];

function showInList(changed) {
  for (const episode of changed) {
    const cell = byId(`episode-${episode.number}`)?.cells[3];
    if (!cell) continue;
    const { decision, note } = seen(episode);
    cell.className = decision;
    cell.textContent = joined([decision !== "undecided" && DONE[decision], note && "✎"]);
  }
}

function listEpisodes(method = byId("method").value) {
  byId("method").value = method;
  listed = byMethod(episodes).filter((episode) => !byId("disputes").checked || isDispute(episode));
  const cells = (own) => [html("td", {}, html("a", { href: `#e${own.number}` }, own.record)), html("td", {}, clock(own.start_s)), html("td", { class: "number" }, fixed(own.amplitude_uv, own.amplitude_uv < 10 ? 1 : 0)), html("td")];
  fill(document.querySelector("#episodes tbody"), listed.map((own) => html("tr", { id: `episode-${own.number}` }, cells(own))));
  showInList(listed);
}

function showTally() {
  const left = episodes.filter(needsMe);
  const elsewhere = left.length - byMethod(left).length;
  const task = { settle: "to settle", look: "to decide or settle" }[me.role] ?? "for you to decide";
  const changes = episodes.filter((episode) => episode.lines.some((line) => pending.has(line) && isSeen(line))).length;
  byId("tally").textContent = joined([
    `${methodNames.length > 1 ? `By ${byId("method").value}: ` : ""}${progress(byMethod(episodes)) || "none"}.`,
    left.length ? `${left.length} left ${task}${elsewhere ? `, ${elsewhere} of them by other methods` : ""}.` : `None is left ${task}.`,
    changes && `Changes to ${count(changes, "episode")} are not yet in the tables: save them, and run twaxr review.`,
    orphans.size && `${count(orphans.size, "decision")} had an episode in an earlier run, and will be saved too.`,
    isUnkept && "This browser cannot keep decisions; save them before you leave.",
  ]);
  for (const option of byId("method").options) option.textContent = `${option.value} (${byMethod(left, option.value).length} left)`;
  for (const id of ["start", "open"]) byId(id).disabled = !left.length;
  byId("disputes").parentNode.hidden = !byId("disputes").checked && !episodes.some(isDispute);
}

function markInList(episode) {
  const row = episode && byId(`episode-${episode.number}`);
  if (!row) return;
  const list = row.closest(".scroll");
  row.classList.add("chosen");
  if (row.offsetTop < list.scrollTop + 30 || row.offsetTop > list.scrollTop + list.clientHeight - 60) list.scrollTop = row.offsetTop - list.clientHeight / 2;
}
