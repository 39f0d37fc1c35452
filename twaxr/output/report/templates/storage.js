// The lines that are not yet in the tables, as the browser keeps them.
// Browsers lock nothing between tabs. So each line has a key of its own, and no tab can overwrite another's.

const PREFIX = "twaxr decision ";
const pending = new Set();
const orphans = new Map(); // by key: lines on these recordings whose episode a rerun has lost
const offered = new Map(); // by key: lines that fit, but were made before the page moved or the recording was read anew
let isUnkept = false;

function keep(episode, line) {
  enter(episode, line);
  pending.add(line);
  const home = [location.pathname, records[episode.index].fingerprint];
  try {
    localStorage.setItem(PREFIX + JSON.stringify([...home, episode.record, episode.method, episode.start_s, author(line), line.decided_at]), JSON.stringify(line));
  } catch {
    isUnkept = true;
  }
}

function recall(key) {
  const line = key?.startsWith(PREFIX) && JSON.parse(localStorage.getItem(key));
  if (!line || !recordNamed.has(line.record)) return;
  const [path, fingerprint] = JSON.parse(key.slice(PREFIX.length));
  const [isHere, isThis] = [path === location.pathname, fingerprint === recordNamed.get(line.record).fingerprint];
  const episode = episodeFor(line);
  const twin = episode && twinOf(episode, line);
  if (twin) {
    if (isHere && isThis && !pending.has(twin)) localStorage.removeItem(key); // it is in the tables now
  } else if (!isHere || !isThis) {
    if (episode && (isHere || isThis)) offered.set(key, line);
  } else if (episode) {
    enter(episode, line);
    pending.add(line);
  } else if (methodNames.includes(line.method)) {
    orphans.set(key, line);
  }
}

// An earlier version kept one list for the page, with no reader, time or recording.
function recallEarlier() {
  for (const [n, own] of JSON.parse(localStorage.getItem(`twaxr review ${location.pathname}`) ?? "[]").entries()) {
    const line = { ...own, reader: UNNAMED, decided_at: "", settles: "", recording: "" };
    const episode = episodeFor(line);
    const before = episode && latestBy(episode, line);
    if (episode && own.replaces === JSON.stringify([before.decision, before.note])) offered.set(n, line);
  }
}

function openLog() {
  for (const line of JSON.parse(byId("log").textContent)) {
    const episode = episodeFor(line);
    if (episode) enter(episode, line);
  }
  try {
    Object.keys(localStorage).forEach(recall);
    recallEarlier();
  } catch {} // a browser that keeps nothing says so at the first decision
}
