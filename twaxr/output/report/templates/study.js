// The records and their episodes. Nothing is taken from the page's elements, which a saved page has in any state.

const study = JSON.parse(byId("study").textContent);
const methodNames = [...byId("method").options].map((option) => option.value);
const episodes = [];
const records = study.record.map((name, index) => {
  const clinical = Object.entries(study.clinical).map(([column, values]) => [column.replaceAll("_", " "), values[index]]);
  const own = study.episodes[index].map((episode, place) => ({ ...episode, index, place, number: episodes.length + place, lines: [] }));
  for (const episode of own) episodes.push(episode);
  return {
    ...{ name, index, verdict: study.verdict[index], checksum: study.checksum[index], fingerprint: study.fingerprint[index] },
    ...{ episodes: own, clinical: clinical.filter(([, value]) => value) },
  };
});
const recordNamed = new Map(records.map((record) => [record.name, record]));
const byMethod = (own, method = byId("method").value) => own.filter((episode) => episode.method === method);
const largest = (own) => own.reduce((best, each) => (each.amplitude_uv > best.amplitude_uv ? each : best), own[0]);

// Whether two may be one recording, and whether two places are one episode, as in twaxr.verdicts.decisions.places.
function mayBe(one, other) {
  const [a, b] = [one, other].map((recording) => recording.match(/^(\d+) s(?: at (\d+\.\d) bpm)?$/));
  return !a || !b || (a[1] === b[1] && !(Math.abs(a[2] - b[2]) > 0.02 * a[2]));
}

function isSame(a, b) {
  const shared_s = Math.min(a.end_s, b.end_s) - Math.max(a.start_s, b.start_s);
  return a.method === b.method && shared_s + 0.5 >= Math.max(a.end_s - a.start_s, b.end_s - b.start_s) / 2 && mayBe(a.recording, b.recording);
}

const episodeFor = (line) => recordNamed.get(line.record)?.episodes.find((episode) => isSame(episode, line));
