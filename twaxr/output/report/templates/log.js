// Who decided what and when. Each episode has its `lines`, which are only ever added to.
// The rules are those of twaxr.verdicts.decisions.log.

const NOTHING = { decision: "undecided", note: "" };
const UNNAMED = "unnamed";

const author = (line) => (line.settles ? null : essence(line.reader));
const saysSame = (a, b) => a.decision === b.decision && a.note === b.note;
const timeOf = (line) => Date.parse(line.decided_at);
const latestBy = (episode, line) => episode.lines.findLast((other) => author(other) === author(line)) ?? NOTHING;
const twinOf = (episode, line) => episode.lines.find((other) => author(other) === author(line) && other.decided_at === line.decided_at);

function enter(episode, line) {
  episode.lines.push(line);
  episode.lines.sort((a, b) => timeOf(a) - timeOf(b));
}

// From each reader's latest line and the latest settlement.
function outcomeOf(history) {
  const latest = [...new Map(history.map((line) => [author(line), line])).values()];
  const lines = latest.filter((line) => !saysSame(line, NOTHING)).sort((a, b) => !!a.settles - !!b.settles || (a.reader < b.reader ? -1 : 1));
  const decided = lines.filter((line) => line.decision !== "undecided");
  const settlement = decided.find((line) => line.settles);
  const words = [...new Set((settlement ? [settlement] : decided).map((line) => line.decision))];
  const note = joined(lines.map((line) => line.note && (lines.length > 1 ? `${line.reader}: ${line.note}` : line.note)), "; ");
  return { lines, settlement, note, decision: words.length > 1 ? "disputed" : (words[0] ?? "undecided") };
}

// Another computer's clock may be ahead.
const madeNow = (episode, line) => ({ ...line, decided_at: new Date(Math.max(Date.now(), ...episode.lines.map((other) => timeOf(other) + 1))).toISOString() });

// A file's line as the log is to hold it; null if it says nothing new.
function asEntered(episode, line) {
  const before = latestBy(episode, line);
  const decision = line.decision || before.decision;
  if (line.decided_at) {
    // A line that was edited in a spreadsheet has the time of its original, and follows it.
    const twin = twinOf(episode, line);
    if (!twin) return { ...line, decision };
    return saysSame(twin, { ...line, decision }) ? null : asEntered(episode, { ...line, decided_at: new Date(timeOf(line) + 1).toISOString() });
  }
  if (author(line) === UNNAMED && saysSame(line, outcomeOf(episode.lines))) return null;
  const whole = { ...line, decision, note: line.note || (decision === before.decision ? before.note : "") };
  return saysSame(whole, before) ? null : madeNow(episode, whole);
}
