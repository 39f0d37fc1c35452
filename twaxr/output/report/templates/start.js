// Moving about, and opening the page.

byId("previous").onclick = () => goTo(beside(-1));
byId("next").onclick = () => goTo(beside(1));
byId("open").onclick = () => goTo(nextUndecided());
byId("start").onclick = () => goTo(nextUndecided(view.episode?.number));
byId("method").onchange = (event) => (switchMethod(event.target.value), event.target.blur());
byId("disputes").onchange = () => refresh();
document.querySelector("#episodes tbody").onclick = (event) => (event.preventDefault(), go(event.target.closest("tr").id.replace("episode-", "e")));
addEventListener("hashchange", show);
// Another tab of this report has decided something.
addEventListener("storage", (event) => {
  const before = pending.size;
  recall(event.key);
  if (pending.size > before) refresh([episodeFor([...pending].at(-1))]);
});
let drawnWidth = innerWidth;
addEventListener("resize", () => drawnWidth !== innerWidth && ((drawnWidth = innerWidth), draw()));

// A page that the browser has saved is as it was left.
byId("who").removeAttribute("open");
fill(byId("loaded"));
byId("review").classList.toggle("empty", !episodes.length);
byId("start").hidden = !episodes.length;

openLog();
recallReader();
byId("disputes").checked = me.role === "settle";
listEpisodes(methodNames[0]);
showInTable(records);
filterTable(members["Need a reader"].size ? "Need a reader" : "All records");
showOffer();
show();
// Whether to read blind must be chosen before any decision is seen.
if (!me.reader && me.role === "blind" && episodes.some((episode) => episode.lines.length)) changeReader().then(show);
