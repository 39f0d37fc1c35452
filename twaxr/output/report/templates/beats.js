// The pictures of one run of beats, which is a `look`. Each takes its size as { width, height }.

const FEWEST_FOR_SPECTRUM = 32;
const BEAT_TIME = "Time from the QRS (ms)";
const DIFFERENCE = "Even − odd (µV)";
const PARITIES = { even: "even", odd: "odd" };
// Beyond three standard errors, a band of two leaves zero five times in six.
const ERRORS_TO_SHOW = 3;

const beatTimes = (look) => steps(...look.sample_ms, look.error.length);
const leadOf = (look) => look.leads[look.lead];
const shadedStT = (look) => [{ start: beatTimes(look)[look.st_t[0]], end: beatTimes(look).slice(...look.st_t).at(-1), colour: "even", opacity: 0.07, title: "ST-T" }];
const higher = (uv) => `${uv < 0 ? "odd" : "even"} beats higher`;

function evenAndOdd(look, row) {
  const parity = (sign) => look.mean[row].map((uv, i) => (uv === null ? null : uv + (sign * look.difference[row][i]) / 2));
  return [{ x: beatTimes(look), y: parity(1), colour: "even" }, { x: beatTimes(look), y: parity(-1), colour: "odd", dashed: true }];
}

// A lead's peak and its interval. In the episode's own lead they are the episode's, whose interval ends at 0.
function peakIn(look, episode, row) {
  const [x, y, reach] = ["peak_ms", "peak_uv", "reach_uv"].map((name) => look.estimate[name][row]);
  if (row !== look.lead) return { x, y, low: reach === null ? null : y - reach, high: reach === null ? null : y + reach };
  const signed = (uv) => (uv === null ? null : y < 0 ? -uv : uv);
  return { x, y: signed(episode.amplitude_uv), low: signed(episode.amplitude_low_uv), high: signed(episode.amplitude_high_uv) };
}

// A large square is 200 ms, or less for a small animal, by the fewest microvolts with which the ECG fits.
function stripFigure(look, { width, height, square_px, least_uv }) {
  const [first_ms, step_ms] = look.sample_ms;
  const lines = look.strip.map(([at_s, name, , y]) => ({ x: steps(at_s, step_ms / 1000, y.length), y, colour: name, width: 1.3 }));
  const marks = look.strip.map(([at_s, name, kind]) => ({ x: at_s - first_ms / 1000, words: kind || name.replace("refused", "unused"), colour: name }));
  const [[first_s, last_s], [low, high]] = ["x", "y"].map((axis) => extent(lines.flatMap((line) => line[axis])));
  const uv = [100, 250, 500, 1000, 2000, 5000].find((own) => own >= least_uv && ((high - low) / own) * square_px <= height) ?? (high - low) / 4;
  const square = { px: square_px, s: step_ms / 40, uv };
  const reach_s = Math.min(last_s - first_s, (width / square_px) * square.s) / 2;
  const xRange = [(first_s + last_s) / 2 - reach_s, (first_s + last_s) / 2 + reach_s];
  const caption = joined([
    `A large square is ${+(1000 * square.s).toFixed(0)} ms by ${+(uv / 1000).toPrecision(2)} mV. As analysed: filtered, and without baseline wander.`,
    lines.some((line) => line.colour === "refused") && "Grey beats are not used.",
    lines.some((line, i) => i && line.x[0] - lines[i - 1].x.at(-1) > step_ms / 500) && "The end of a long diastole is not kept.",
  ]);
  return figure(`The ECG there, in lead ${leadOf(look)}`, {}, paper({ lines, marks, square, xRange, yRange: [low - uv / 4, high + uv / 4] }), caption, true);
}

function estimateFigure(look, episode, size) {
  const peak = peakIn(look, episode, look.lead);
  const lines = [{ x: beatTimes(look), y: look.estimate.waveform[look.lead], colour: "found", width: 2.2 }];
  const caption = [
    `${fixed(episode.amplitude_uv, 1)} µV at ${fixed(peak.x, 0)} ms, ${higher(peak.y)}.`,
    peak.low !== null && `The bar is its 95 % interval, ${between(episode.amplitude_low_uv, episode.amplitude_high_uv)} µV.`,
    peak.low === 0 && "That is for this one point; the detection draws on the whole episode, and so can be sure where the size is not.",
  ];
  const picture = chart({ lines, bars: [peak], spans: shadedStT(look), xLabel: BEAT_TIME, yLabel: DIFFERENCE, ...size });
  return figure(`The estimate in ${leadOf(look)}, by ${episode.method}`, {}, picture, joined(caption));
}

function plainFigure(look, episode, size) {
  const x = beatTimes(look);
  const plain = { x, y: look.difference[look.lead], band: look.error.map((uv) => (uv === null ? null : 2 * uv)), colour: "plain", width: 1.2 };
  const estimate = episode ? [{ x, y: look.estimate.waveform[look.lead], colour: "found", width: 2.2 }] : [];
  const error = look.error[Math.round((look.peak_ms - x[0]) / look.sample_ms[1])] ?? null;
  const least = `These ${look.n_usable} beats show alternans reliably above ${fixed(ERRORS_TO_SHOW * error, error < 3 ? 1 : 0)} µV`;
  const caption = [
    error === null ? "Too few beats are usable for a band."
      : !episode ? `${least}. Chance alone may lift the band off zero somewhere.`
      : (episode.amplitude_low_uv ?? episode.amplitude_uv) < ERRORS_TO_SHOW * error ? `${least}. The episode may be smaller, so a band that holds zero does not refute it.`
      : `${least}, so the band should leave zero.`,
    "Plain means also keep any noise or breathing that alternates.",
    look.reverses && "The phase reverses among these beats, so they partly cancel.",
  ];
  const picture = chart({ lines: [plain, ...estimate], spans: shadedStT(look), xLabel: BEAT_TIME, yLabel: DIFFERENCE, ...size });
  return figure(episode ? "A check by plain means" : "The difference of the plain means", { "± 2 SE": "plain", ...(episode && { estimate: "found" }) }, picture, joined(caption));
}

// `where` tells why these beats were chosen.
function meansFigure(look, where, size) {
  const caption = `${where}: ${look.n_usable} usable beats from ${clock(look.span_s[0])} to ${clock(look.span_s[1])}.`;
  return figure(`Mean even and odd beat in ${leadOf(look)}`, PARITIES, chart({ lines: evenAndOdd(look, look.lead), xLabel: BEAT_TIME, yLabel: "ECG (µV)", ...size }), caption);
}

function zigzag(look, y, more) {
  const x = steps(look.first_beat, 1, y.length);
  const dots = ["even", "odd"].map((name, odd) => ({ x, y: y.map((value, i) => (x[i] % 2 === odd ? value : null)), colour: name, width: y.length > 128 ? 3.5 : 5.5 }));
  return chart({ lines: [{ x, y, colour: "refused", width: 0.8 }, ...dots], xLabel: "Beat number", ...more });
}

const seriesFigure = (look, size) =>
  figure(`Beat by beat, at ${look.peak_ms} ms`, PARITIES, zigzag(look, look.series, { yLabel: "ECG (µV)", ...size }), "Alternans that is larger than the noise is a steady zigzag.");

function intervalsFigure(look, size) {
  const [shortest, longest] = extent(look.rr_ms);
  const picture = zigzag(look, look.rr_ms, { yLabel: "Interval (ms)", yRange: [shortest - 10, longest + 10], ...size });
  return figure("RR intervals", PARITIES, picture, "A zigzag here can make the T wave alternate by itself.");
}

function spectrumFigure(look, size) {
  const cycles = steps(1 / look.spectrum_beats, 1 / look.spectrum_beats, look.spectrum.length);
  const top = extent(look.spectrum.filter((_, i) => cycles[i] >= 0.1))[1];
  const power = { x: cycles, y: look.spectrum.map((value) => (value === null ? null : Math.min(value, 1.08 * top))), colour: "plain" };
  const picture = chart({ lines: [power], xRange: [0, 0.505], yRange: [0, top], xLabel: "Frequency (cycles per beat)", yLabel: "Power (µV²)", ...size });
  return figure("Beat spectrum", {}, picture, `The ST-T along ${look.spectrum_beats} beats. Alternans that is larger than the noise is a peak at 0.5. Breathing lies lower, and slow drift is cut off at the top.`);
}

// The method's estimates, or without an episode the plain differences.
function leadsFigure(look, episode, fullWidth) {
  const x = beatTimes(look);
  const columns = Math.min(look.leads.length, Math.max(Math.floor(fullWidth / 160), 1));
  const width = Math.min(Math.floor(fullWidth / columns), 240);
  const differences = episode ? look.estimate.waveform : look.difference.map((row) => row.map((uv, i) => (i >= look.st_t[0] && i < look.st_t[1] ? uv : null)));
  const peaks = look.leads.map((_, row) => (episode && look.estimate.peak_uv[row] !== null ? [peakIn(look, episode, row)] : []));
  const reach = extent([...differences.flat(), ...peaks.flat().flatMap((peak) => [peak.low, peak.high])].map(Math.abs))[1];
  const yRange = extent(look.mean.flat());
  const small = look.leads.map((name, row) => {
    const [peak] = peaks[row];
    const words = !episode ? [name] : peak ? [`${name}: ${fixed(Math.abs(peak.y), 1)} µV`, higher(peak.y)] : [`${name}: not used`, "\u00a0"];
    const lines = [{ x: [x[0], x.at(-1)], y: [0, 0], colour: "refused", width: 0.6 }, { x, y: differences[row], colour: episode ? "found" : "plain" }];
    return html("div", {}, html(row === look.lead ? "b" : "span", {}, words[0]), html("div", { class: "remark" }, words[1]),
      chart({ lines: evenAndOdd(look, row), yRange, width, height: 90 }),
      chart({ lines, bars: peaks[row], yRange: [-reach, reach], width, height: 80 }));
  });
  const caption = episode ? "Below each mean beat is the estimate of even − odd, with the 95 % interval of its peak where the method gives one. Where little alternates, the peak is mostly noise."
    : "Below each mean beat is the plain difference in the ST-T, noise included.";
  const keys = { ...PARITIES, "even − odd": episode ? "found" : "plain" };
  return figure("All leads", keys, html("div", { class: "leads", style: `grid-template-columns: repeat(${columns}, ${width}px)` }, small), `${caption} All leads share a scale, up to ${fixed(reach, 1)} µV.`, true);
}

// All of them, for a screen.
function beatFigures(look, episode, where, width) {
  const size = { width: width < 640 ? width : Math.floor((width - 24) / 2), height: 165 };
  return html("div", { class: width < 640 ? "figures single" : "figures" },
    stripFigure(look, { width, height: 130, square_px: 22, least_uv: 100 }),
    episode && estimateFigure(look, episode, size),
    plainFigure(look, episode, size),
    meansFigure(look, where, size),
    seriesFigure(look, size),
    intervalsFigure(look, size),
    look.spectrum_beats >= FEWEST_FOR_SPECTRUM && spectrumFigure(look, size),
    look.leads.length > 1 && leadsFigure(look, episode, width));
}
