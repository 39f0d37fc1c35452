// The part of the page that shows one record.

const badge = (method) => html("span", { class: `verdict ${method.verdict}` }, method.verdict === "error" ? "not read" : method.verdict);

function sentence(method) {
  if (method.reason) return method.reason;
  const basis = `${method.n_judged_windows} of ${method.n_windows} windows were judged${method.p_value === null ? "" : `; p = ${chance(method.p_value)}`}.`;
  if (!method.detected) return `${method.ruled_out}. ${basis}`;
  return `${fixed(method.amplitude_uv, 1)} µV in ${method.lead} at ${clock(method.peak_time_s)}, with ${method.n_episodes} episode(s) in ${fixed(100 * method.burden, 1)} % of the judged time. ${basis}`;
}

const levelOf = (method) => method.level_uv === null ? [] :
  ["Level ", html("b", {}, `${fixed(method.level_uv, 1)} µV`), ` (95 % interval ${fixed(method.level_low_uv, 1)} to ${fixed(method.level_high_uv, 1)}).`];

function spansOf(method, unit_s) {
  return method.stretches.map(([start, end, what]) => ({
    start: start / unit_s,
    end: end / unit_s,
    colour: what === "episode" ? "found" : "refused",
    title: `${inWords(what)}, ${clock(start)} to ${clock(end)}`,
  }));
}

const lastSecond = (methods) => Math.max(1, ...methods.flatMap((m) => [m.time_s.at(-1) ?? 0, m.stretches.at(-1)?.[1] ?? 0]));

function courseFigure(method, last_s, episodes) {
  const [unit, unit_s] = last_s > 7200 ? ["h", 3600] : last_s > 300 ? ["min", 60] : ["s", 1];
  const x = method.time_s.map((seconds) => seconds / unit_s);
  const dots = x.length < 60 ? x.map((at, i) => ({ x: [at], y: [method.course_uv[i]], colour: "plain", width: 5 })) : [];
  const picture = chart({
    lines: [{ x, y: method.rate_bpm, colour: "rate", right: true }, { x, y: method.course_uv, colour: "plain" }, ...dots],
    spans: [...spansOf(method, unit_s).filter((span) => span.colour === "refused"), ...episodes.map((span) => ({ ...span, start: span.start / unit_s, end: span.end / unit_s }))],
    xRange: [0, last_s / unit_s],
    yRange: [0, extent(method.course_uv)[1]],
    xLabel: `Time (${unit})`,
    yLabel: "Alternans (µV)",
    rightLabel: "Heart rate (bpm)",
    width: WIDE,
    height: 170,
  });
  const causes = [...new Set(method.stretches.map((stretch) => stretch[2]).filter((what) => what !== "episode"))];
  const caption = [
    episodes.length ? "Choose an episode to review it." : "",
    "Outside the episodes, the amplitude may be noise alone.",
    method.per_point > 1 ? `Each point is the largest of ${method.per_point} windows.` : "",
    causes.length ? `Refused for: ${causes.map(inWords).join(", ")}.` : "",
  ];
  const keys = { amplitude: "plain", "heart rate": "rate", episode: "found", rejected: "odd", refused: "refused" };
  return figure(`Over time, by ${method.method}`, keys, picture, caption.join(" "), true);
}

function refusedFigure(method, index) {
  const link = (own, n) => html("a", { href: `#${index}-${n}` }, clock(own.start_s));
  const rows = method.refused.map((own, n) => [link(own, n), clock(own.end_s), fixed(own.amplitude_uv, 1), inWords(own.cause)]);
  return figure("The strongest refused stretches", {}, table(["Start", "End", "Alternation (µV)", "Refused for"], rows), "", true);
}

function methodsFigure(methods, last_s, choose) {
  const rows = methods.map((method, index) => {
    const button = html("button", {}, method.method);
    button.onclick = () => choose(index);
    const bars = spansOf(method, last_s).map((span) =>
      svg("rect", { x: span.start, width: Math.max(span.end - span.start, 0.004), height: 1, fill: colour(span.colour) }, svg("title", {}, span.title)));
    const timeline = svg("svg", { class: "timeline", viewBox: "0 0 1 1", preserveAspectRatio: "none" }, bars);
    const own = Object.entries(method.figures).map(([name, value]) => `${name} ${typeof value === "number" ? +value.toPrecision(3) : value}`);
    const remark = html("span", { class: "remark" }, method.reason ?? own.join(", "));
    return [button, badge(method), fixed(method.amplitude_uv || null, 1), method.lead ?? "", chance(method.p_value), timeline, remark];
  });
  const headings = ["Method", "Verdict", "Amplitude (µV)", "Lead", "p", "Over time", "Its own figures"];
  return figure("Methods side by side", { episode: "found", refused: "refused" }, table(headings, rows), "Choose a method to see its course.", true);
}

// `own` are the spans of its episodes by the chosen method.
function showRecord(record, index, shown, own, choose) {
  const method = record.methods[shown];
  const last_s = lastSecond(record.methods);
  const columns = Object.entries(JSON.parse(byId("clinical-table").textContent));
  const clinical = columns.map(([name, values]) => [name, values[index]]).filter(([, value]) => value);
  const figures = [
    record.methods.length > 1 && record.methods.some((each) => each.time_s.length) && methodsFigure(record.methods, last_s, choose),
    method.time_s.length > 0 && courseFigure(method, last_s, own),
    method.refused.length > 0 && refusedFigure(method, index),
  ];
  byId("record").replaceChildren(
    html("h2", {}, record.record),
    html("p", { id: "level" }, record.methods.flatMap(levelOf)),
    html("p", {}, badge(method), ` ${method.method}: ${sentence(method)}`),
    html("p", { id: "clinical" }, clinical.flatMap(([name, value]) => [html("span", { class: "pair" }, `${name} `, html("b", {}, value)), " "])),
    html("p", { class: "remark" }, record.notes ?? ""),
    html("div", { class: "figures" }, figures),
  );
}
