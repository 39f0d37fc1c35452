// Who is reading, and what they see. The role is blind, open, settle, or look for one who gives no name.

const READER = `twaxr reader ${location.pathname}`;
const ROLES = { blind: "reads blind", open: "reads, and sees the others", settle: "settles disputes" };
// Until someone says otherwise, no decision is shown.
let me = { reader: "", role: "blind", settles: "" };

const isMine = (line) => author(line) === author(me);
const isSeen = (line) => me.role !== "blind" || isMine(line);
const UNREAD = outcomeOf([]);
const seen = (episode) => (episode.lines.length ? outcomeOf(episode.lines.filter(isSeen)) : UNREAD);
const mine = (episode) => (me.reader ? latestBy(episode, me) : NOTHING);
const isDispute = (episode) => seen(episode).decision === "disputed" || !!seen(episode).settlement;

function needsMe(episode) {
  const { decision, settlement } = seen(episode);
  if (me.role === "settle") return decision === "disputed";
  return me.role === "look" ? ["undecided", "disputed"].includes(decision) : mine(episode).decision === "undecided" && !settlement;
}

// A tab keeps its own reader, so that two who share a browser cannot swap names by a reload.
function recallReader() {
  try {
    const known = JSON.parse(sessionStorage.getItem(READER) ?? localStorage.getItem(READER));
    if (known) sessionStorage.setItem(READER, JSON.stringify((me = known)));
  } catch {}
}

// Resolves to whether there is a name.
function askReader() {
  const [dialog, form] = [byId("who"), byId("who").firstElementChild];
  const known = [...new Set(episodes.flatMap((episode) => episode.lines.map((line) => line.reader)))];
  byId("readers").textContent = known.length ? `Decisions so far are by ${known.join(", ")}. To go on with yours, give the same name.` : "It is saved with each of your decisions.";
  form.reader.value = me.reader;
  form.elements.role.value = me.reader ? me.role : "blind";
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (dialog.returnValue) {
        const [reader, role] = dialog.returnValue === "read" ? [asName(form.reader.value), form.elements.role.value] : ["", "look"];
        me = { reader, role, settles: role === "settle" ? "yes" : "" };
        try {
          for (const storage of [sessionStorage, localStorage]) storage.setItem(READER, JSON.stringify(me));
        } catch {}
      }
      resolve(!!me.reader);
    };
  });
}

// What the readers have said of an episode, as far as it may be seen.
const saying = (line) => joined([line.decision !== "undecided" && DONE[line.decision], line.note && `“${line.note}”`], ", ");
const speaker = (line) => (line.settles ? `Settled by ${line.reader}` : line.reader);

// Such as "2 accepted, 1 undecided".
function progress(own) {
  const words = own.map((episode) => seen(episode).decision);
  return joined(Object.entries(DONE).map(([word, done]) => words.includes(word) && `${words.filter((each) => each === word).length} ${done}`), ", ");
}

// A method's verdict on a record once its rejected episodes are left out, and then the size of what stands.
function afterReview(verdict, own) {
  const standing = own.filter((episode) => seen(episode).decision !== "reject");
  if (standing.length === own.length) return { verdict };
  return standing.length ? { verdict, size: `${fixed(largest(standing).amplitude_uv, 1)} µV after review` } : { verdict: "rejected", size: "on review" };
}
