// One record and its episodes in words, and its course. The screen and the printed sheet share these.

const NEAR = 0.5; // of a gate's limit

const badge = (verdict) => html("span", { class: `verdict ${verdict}` }, verdict === "none" ? "no alternans" : verdict);

// A method's verdict as it stands, and what that rests on.
function verdictOn(record, method) {
  const own = byMethod(record.episodes, method.method);
  const { verdict, size } = afterReview(method.verdict, own);
  const p = pIs(method.p_value);
  const interval = method.amplitude_low_uv === null ? "" : ` (95 % interval ${between(method.amplitude_low_uv, method.amplitude_high_uv)})`;
  const words = method.reason ? [method.verdict === "inconclusive" && "This is no evidence either way, for alternans or against it.", method.reason.replace(/ \(see [^)]*\)/, "")]
    : !method.detected ? [`${method.method} found ${method.ruled_out}${p && ` (${p})`}.`]
    : [
      verdict === "rejected" ? "On review, every episode was rejected. Before that," : size && `The largest episode that stands has ${size}. Before that,`,
      `${method.method} found ${fixed(method.amplitude_uv, 1)} µV${interval} in lead ${method.lead} at ${clock(method.peak_time_s)}${p && `, with ${p}`}.`,
      `${count(own.length, "episode")} took ${fixed(100 * method.burden, method.burden < 0.1 ? 1 : 0)} % of the judged time.`,
      !size && `Review: ${progress(own)}.`,
    ];
  return html("p", {}, badge(verdict), " ", joined(words));
}

function levelOf(record, panel) {
  const method = panel.methods.find((own) => own.level_uv !== null);
  const isReviewed = method && afterReview(method.verdict, byMethod(record.episodes, method.method)).size;
  return method && ["Level ", html("b", {}, `${fixed(method.level_uv, 1)} µV`), ` (95 % interval ${between(method.level_low_uv, method.level_high_uv)})`,
    isReviewed ? ", with the rejected episodes still in it." : "."];
}

function factsOf(record, panel, method) {
  const facts = [
    ["length", panel.duration_s !== null && clock(panel.duration_s)],
    ["beats", method.n_beats],
    ["heart rate", method.heart_rate_bpm !== null && `${fixed(method.heart_rate_bpm, 0)} bpm`],
    ["judged", !method.reason && `${Math.floor(100 * method.judged_fraction + 1e-6)} %`],
  ];
  return pairs([...record.clinical, ...facts.filter(([, value]) => value)]);
}

function episodeFacts(episode) {
  const reversals = episode.n_reversals && `the phase reverses ${count(episode.n_reversals, "time")}`;
  const facts = [`${clock(episode.start_s)} to ${clock(episode.end_s)}, ${episode.n_beats} beats at ${fixed(episode.heart_rate_bpm, 0)} bpm`, reversals, pIs(episode.p_value)];
  const gate = episode.gate === undefined ? "Other causes were not tested, or not recorded."
    : episode.gate_share ? `Of other causes, ${inWords(episode.gate)} came nearest, at ${Math.round(100 * episode.gate_share)} % of the limit for refusing it.` : "No other cause was seen.";
  return html("p", {}, `${joined(facts, "; ")}. `, html("span", { class: episode.gate_share >= NEAR ? "doubt" : "" }, gate),
    episode.beside.length > 0 && html("span", { class: "doubt" }, ` Beats next to it were refused for ${episode.beside.map(inWords).join(", ")}.`));
}

const sizeOf = (episode) => `${fixed(episode.amplitude_uv, 1)} µV in lead ${episode.lead}`;
const whereIn = (look) => (look.is_peak ? "At its sustained peak" : "At its surest window without a phase reversal");

function nearestFigures(panel, draw) {
  const [method] = panel.methods;
  const where = method.n_judged_windows ? `Where ${method.method} came nearest to a detection, which chance alone makes alternate a little` : "From the middle of the record";
  return panel.nearest && draw(panel.nearest, null, where);
}

function spansOf(method, unit_s) {
  return method.stretches.map(([start, end, what]) => ({
    ...{ start: start / unit_s, end: end / unit_s, colour: what === "episode" ? "found" : "refused" },
    title: `${inWords(what)}, ${clock(start)} to ${clock(end)}`,
  }));
}

const lastSecond = (methods) => Math.max(1, ...methods.flatMap((m) => [m.time_s.at(-1) ?? 0, m.stretches.at(-1)?.[1] ?? 0]));

function trendFigure(record, panel, method, chosen, size) {
  if (!method.time_s.length) return null;
  const own = byMethod(record.episodes, method.method);
  const last_s = Math.max(lastSecond(panel.methods), own.at(-1)?.end_s ?? 0);
  const [unit, unit_s] = last_s > 7200 ? ["h", 3600] : last_s > 300 ? ["min", 60] : ["s", 1];
  const x = method.time_s.map((seconds) => seconds / unit_s);
  const dots = x.length < 60 ? x.map((at, i) => ({ x: [at], y: [method.course_uv[i]], colour: "plain", width: 5 })) : [];
  const marked = own.map((episode) => ({
    ...{ start: episode.start_s / unit_s, end: episode.end_s / unit_s, link: `#e${episode.number}`, chosen: episode === chosen },
    ...{ colour: seen(episode).decision === "reject" ? "odd" : "found", title: `${sizeOf(episode)} at ${clock(episode.start_s)}, ${DONE[seen(episode).decision]}` },
  }));
  const spans = [...spansOf(method, unit_s).filter((span) => span.colour === "refused"), ...marked];
  const picture = chart({
    lines: [{ x, y: method.rate_bpm, colour: "rate", right: true }, { x, y: method.course_uv, colour: "plain" }, ...dots],
    ...{ spans, xRange: [0, last_s / unit_s], yRange: [0, extent(method.course_uv)[1]] },
    ...{ xLabel: `Time (${unit})`, yLabel: "Amplitude (µV)", rightLabel: "Heart rate (bpm)", ...size },
  });
  const causes = [...new Set(method.stretches.map((stretch) => stretch[2]).filter((what) => what !== "episode"))];
  const caption = [
    method.per_point > 1 ? `Each point is the largest of ${method.per_point} windows.` : "Each point is one window.",
    "A window's amplitude includes its noise, and outside the episodes may be noise alone.",
    causes.length && `Not judged, for ${causes.map(inWords).join(", ")}.`,
  ];
  const shades = Object.entries({ episode: "found", rejected: "odd", "not judged": "refused" }).filter(([, name]) => spans.some((span) => span.colour === name));
  return figure(`Over time, by ${method.method}`, { amplitude: "plain", "heart rate": "rate", ...Object.fromEntries(shades) }, picture, joined(caption), true);
}

function refusedFigure(record, panel) {
  const rows = panel.refused.map((own, n) => [html("a", { href: `#${record.index}-${n}` }, clock(own.start_s)), clock(own.end_s), fixed(own.amplitude_uv, 1), inWords(own.cause)]);
  return rows.length > 0 && figure("The strongest refused stretches", {}, table(["Start", "End", "Alternation (µV)", "Refused for"], rows), "", true);
}

function methodsFigure(record, panel, choose) {
  const last_s = lastSecond(panel.methods);
  const rows = panel.methods.map((method) => {
    const button = html("button", { class: "link" }, method.method);
    button.onclick = () => choose(method.method);
    const bars = spansOf(method, last_s).map((span) =>
      svg("rect", { x: span.start, width: Math.max(span.end - span.start, 0.004), height: 1, fill: colour(span.colour) }, svg("title", {}, span.title)));
    const timeline = svg("svg", { class: "timeline", viewBox: "0 0 1 1", preserveAspectRatio: "none" }, bars);
    const { verdict } = afterReview(method.verdict, byMethod(record.episodes, method.method));
    const remark = html("span", { class: "remark" }, method.reason ?? pairs(Object.entries(method.figures)));
    return [button, badge(verdict), fixed(method.amplitude_uv || null, 1), method.lead, chance(method.p_value), timeline, remark];
  });
  const headings = ["Method", "Verdict", "Amplitude (µV)", "Lead", "p", "Over time", "Its own figures"];
  const isOfUse = panel.methods.length > 1 && panel.methods.some((method) => method.time_s.length);
  return isOfUse && figure("Methods side by side", { episode: "found", "not judged": "refused" }, table(headings, rows), "Choose a method to see its episodes.", true);
}
