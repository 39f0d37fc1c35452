// Accepting, rejecting, notes and undoing. Only an episode that has been in view for a moment can be decided.

// Longer than the gap in a double click or between typed letters, and shorter than any look at an ECG; a guess.
const GLANCE_MS = 400;
let typedAt = -Infinity;
let noteFor = null; // the episode whose note is being typed
const undoable = [];

const say = (words) => (byId("message").textContent = words);
const isRecent = (time) => performance.now() - time < GLANCE_MS;

function isInView() {
  if (!drawn || drawn !== view.episode) return false;
  const { top, bottom } = document.querySelector("#look .figures").getBoundingClientRect();
  return Math.min(bottom, innerHeight) - Math.max(top, byId("bar").getBoundingClientRect().bottom, 0) >= Math.min(200, innerHeight / 4);
}

function showBar() {
  const { episode } = view;
  byId("bar").hidden = !episode;
  byId("reviewed").hidden = me.role === "blind";
  if (!episode) return;
  const isBarred = me.role === "settle" && !isDispute(episode) && saysSame(mine(episode), NOTHING);
  for (const word of ["accept", "reject"]) byId(word).setAttribute("aria-pressed", mine(episode).decision === word);
  for (const id of ["accept", "reject", "note"]) byId(id).disabled = isBarred;
  byId("undo").disabled = !undoable.length;
  if (!noteFor) byId("note").value = mine(episode).note;
  byId("reader").textContent = me.reader ? `${me.reader} ${ROLES[me.role]}` : "Give your name";
  const others = seen(episode).lines.filter((line) => line.settles || !isMine(line));
  const isDisputed = seen(episode).decision === "disputed";
  fill(byId("said"), isDisputed && html("b", { class: "disputed" }, "Disputed. "), others.map((line) => `${speaker(line)}: ${saying(line)}. `), isBarred && "There is no dispute to settle.");
}

function add(episode, { decision, note }) {
  const { record, method, start_s, end_s, recording } = episode;
  keep(episode, madeNow(episode, { record, method, start_s, end_s, decision, note, reader: me.reader, settles: me.settles, recording }));
}

function change(episode, changes) {
  const before = mine(episode);
  if (saysSame(before, { ...before, ...changes })) return;
  undoable.push([episode, before]);
  add(episode, { ...before, ...changes });
  refresh([episode]);
}

// A note becomes a line when it is finished, and not with each letter.
function keepNote() {
  const episode = noteFor;
  noteFor = null;
  if (episode) change(episode, { note: byId("note").value.trim() });
}

// Resolves to whether there is a name.
async function changeReader() {
  keepNote();
  const isNamed = await askReader();
  undoable.length = 0;
  fill(byId("loaded"));
  byId("disputes").checked = me.role === "settle";
  refresh();
  filterTable(members["Need a reader"].size ? "Need a reader" : "All records");
  return isNamed;
}

async function judge(decision) {
  const { episode } = view;
  if (!isInView()) return say("Nothing was decided, since the pictures are not in view.");
  if (isRecent(drawnAt)) return say("That came too soon to count.");
  keepNote();
  if ((!me.reader && !(await changeReader())) || byId("accept").disabled) return;
  change(episode, { decision });
  if (decision !== "undecided") goTo(beside(1) ?? nextUndecided());
  say(`${capital(DONE[decision])}: ${episode.record} at ${clock(episode.start_s)}.`);
}

// By a further line, since none is ever removed.
function undo() {
  keepNote();
  const [episode, before] = undoable.pop() ?? [];
  if (!episode) return;
  add(episode, before);
  refresh([episode]);
  goTo(episode);
  say("The last step was undone.");
}

const LETTERS = {
  ...{ a: () => judge("accept"), r: () => judge("reject"), u: () => judge("undecided"), z: undo },
  ...{ n: () => byId("note").focus(), j: () => goTo(beside(1)), k: () => goTo(beside(-1)), g: () => goTo(nextUndecided()) },
};
addEventListener("keydown", (event) => {
  const key = event.key?.toLowerCase() ?? "";
  if (event.target === byId("note") && ["enter", "escape"].includes(key)) event.target.blur();
  if (byId("who").open || event.target.matches("input:not([type=checkbox]), select") || event.altKey) return;
  if (event.ctrlKey || event.metaKey) return void (key === "z" && !event.shiftKey && !event.repeat && undo());
  if (["arrowleft", "arrowright"].includes(key)) return void (event.preventDefault(), goTo(beside(key === "arrowleft" ? -1 : 1)));
  if (event.repeat && event.target.matches("button")) event.preventDefault(); // Enter, held down
  if (key.length !== 1) return;
  // A letter that closely follows another is a part of a word, unless both only move.
  const isInWord = isRecent(typedAt) || event.repeat;
  if (isInWord || !"jkg".includes(key)) typedAt = performance.now();
  if (!LETTERS[key] || !isInView()) return;
  event.preventDefault();
  if (isInWord) say("A key counts only after a short pause.");
  else LETTERS[key]();
});

// The second click of a double click would fall on the next episode, however slow it is.
// And a button that kept the focus would be pressed by the space bar.
const once = (action) => (event) => {
  if (event.detail) event.currentTarget.blur();
  if (event.detail < 2) action();
};
for (const word of ["accept", "reject"]) byId(word).onclick = once(() => judge(mine(view.episode).decision === word ? "undecided" : word));
byId("undo").onclick = once(undo);
byId("reader").onclick = once(() => changeReader().then(() => me.role === "settle" && goTo(nextUndecided(0))));
byId("note").onfocus = async () => {
  if (me.reader) return;
  byId("note").blur();
  if (await changeReader()) byId("note").focus();
};
byId("note").oninput = () => (noteFor ??= view.episode);
byId("note").onblur = keepNote;
addEventListener("pagehide", keepNote);
addEventListener("beforeunload", (event) => (keepNote(), isUnkept && event.preventDefault()));
