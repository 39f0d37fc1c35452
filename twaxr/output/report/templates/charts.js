// Line charts. Each is drawn at the size at which it is shown, so that its labels keep theirs.

const steps = (first, step, length) => Array.from({ length }, (_, i) => first + i * step);

function extent(values) {
  const known = values.filter((value) => value !== null);
  return known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
}

function padded([low, high]) {
  const margin = 0.08 * (high - low) || 1;
  return [low === 0 ? 0 : low - margin, high + margin];
}

const multiples = ([low, high], step) => steps(Math.ceil(low / step), 1, Math.floor(high / step + 1e-9) - Math.ceil(low / step) + 1);

function ticks(range, most) {
  const rough = (range[1] - range[0]) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  return multiples(range, step).map((n) => +(n * step).toPrecision(10));
}

const scale = ([low, high], from, to) => (value) => +(from + ((value - low) / (high - low)) * (to - from)).toFixed(1);
const label = (x, y, anchor, words, more = {}) => svg("text", { x, y, "text-anchor": anchor, ...more }, String(words).replace(/^-/, "−"));
const drawing = (width, height, parts) => svg("svg", { width, height, viewBox: `0 0 ${width} ${height}`, role: "img" }, parts);

// A null breaks the line. A lone value still shows, as the round cap of a step of no length.
function trace(xs, ys, toX, toY) {
  const step = (y, i) => (i && ys[i - 1] !== null ? `L${toX(xs[i])} ${toY(y)}` : `M${toX(xs[i])} ${toY(y)}h0`);
  return ys.map((y, i) => (y === null ? "" : step(y, i))).join("");
}

function stroke(line, toX, toY) {
  const style = { fill: "none", stroke: colour(line.colour), "stroke-linecap": "round", "stroke-linejoin": "round" };
  return svg("path", { d: trace(line.x, line.y, toX, toY), ...style, "stroke-width": line.width ?? 1.6, "stroke-dasharray": line.dashed ? "6 4" : "none" });
}

// A line has x, y and a colour; it may be `dashed` or on the `right` axis, and have a `width` or a `band`.
// A span has a start, an end, a colour and a title, and may have an `opacity` and a `link`.
// A bar is an estimate y at x, with its interval from `low` to `high`.
function chart({ lines, spans = [], bars = [], xLabel, yLabel, rightLabel, xRange, yRange, width, height }) {
  const box = { left: yLabel ? 62 : 8, right: width - (rightLabel ? 48 : 18), top: 8, bottom: height - (xLabel ? 34 : 8) };
  const edges = (line, sign) => line.y.map((y, i) => (y === null ? null : y + sign * (line.band?.[i] ?? 0)));
  const reached = lines.filter((line) => !line.right).flatMap((line) => [...edges(line, 1), ...edges(line, -1)]);
  xRange ??= extent(lines.flatMap((line) => line.x));
  if (xRange[0] === xRange[1]) xRange = padded(xRange);
  yRange = padded(yRange ?? extent([...reached, ...bars.flatMap((bar) => [bar.low, bar.high])]));
  const rightRange = padded([0, extent(lines.filter((line) => line.right).flatMap((line) => line.y))[1]]);
  const toX = scale(xRange, box.left, box.right);
  const [toY, toRight] = [yRange, rightRange].map((range) => scale(range, box.bottom, box.top));
  const rows = (box.bottom - box.top) / 20;

  const upright = (x, words) => label(0, 0, "middle", words, { transform: `translate(${x} ${(box.top + box.bottom) / 2}) rotate(-90)` });
  const rule = (y, paint) => svg("path", { d: `M${box.left} ${toY(y)}H${box.right}`, stroke: paint });
  const area = (span, least) => {
    const across = Math.max(toX(span.end) - toX(span.start), least);
    return { x: toX((span.start + span.end) / 2) - across / 2, width: across, y: box.top, height: box.bottom - box.top };
  };
  const parts = spans.map((span) => svg("rect", { ...area(span, 1), fill: colour(span.colour), opacity: span.opacity ?? 0.16 }, svg("title", {}, span.title)));
  if (yLabel) {
    parts.push(upright(11, yLabel));
    for (const y of ticks(yRange, rows)) parts.push(rule(y, y ? "#0001" : "#0004"), label(box.left - 5, toY(y) + 4, "end", y));
  }
  if (xLabel) {
    parts.push(label((box.left + box.right) / 2, height - 3, "middle", xLabel));
    for (const x of ticks(xRange, (box.right - box.left) / 45)) parts.push(label(toX(x), box.bottom + 15, "middle", x));
  }
  if (rightLabel) {
    parts.push(upright(width - 4, rightLabel));
    for (const y of ticks(rightRange, rows)) parts.push(label(box.right + 5, toRight(y) + 4, "start", y));
  }
  for (const line of lines) {
    if (line.band && !line.band.includes(null) && !line.y.includes(null)) {
      const d = trace([...line.x, ...[...line.x].reverse()], [...edges(line, 1), ...edges(line, -1).reverse()], toX, toY);
      parts.push(svg("path", { d, fill: colour(line.colour), opacity: 0.13 }));
    }
    parts.push(stroke(line, toX, line.right ? toRight : toY));
  }
  for (const { x, y, low, high } of bars) {
    const d = low === null ? "" : `M${toX(x) - 4} ${toY(low)}h8m-4 0V${toY(high)}m-4 0h8`;
    parts.push(svg("path", { class: "interval", d, stroke: colour("plain"), "stroke-width": 1.5 }), svg("circle", { cx: toX(x), cy: toY(y), r: 3.5, fill: colour("plain") }));
  }
  // Over the lines, and wide enough to be hit.
  for (const span of spans.filter((own) => own.link)) {
    parts.push(svg("a", { href: span.link }, svg("rect", { ...area(span, 8), fill: "transparent", stroke: span.chosen ? "#222" : "none" }, svg("title", {}, span.title))));
  }
  return drawing(width, height, parts);
}

// Lines on ECG paper, whose large squares are `square` = { px, s, uv }. A mark is a word at the top, with its x and a colour.
function paper({ lines, marks, square, xRange, yRange }) {
  const [across, down] = [(xRange[1] - xRange[0]) / square.s, (yRange[1] - yRange[0]) / square.uv].map((squares) => squares * square.px);
  const [toX, toY] = [scale(xRange, 0, across), scale(yRange, 16 + down, 16)];
  const grid = (parts) => [
    ...multiples(xRange, square.s / parts).map((n) => `M${toX((n * square.s) / parts)} 16v${down}`),
    ...multiples(yRange, square.uv / parts).map((n) => `M0 ${toY((n * square.uv) / parts)}h${across}`),
  ].join("");
  const inside = (x, px) => toX(x) > px && toX(x) < across - px;
  const seconds = multiples(xRange, 5 * square.s).map((n) => +(5 * n * square.s).toFixed(2));
  return drawing(across, down + 32, [
    svg("path", { d: grid(5), stroke: "#fbe9e9", "stroke-width": 0.6 }),
    svg("path", { d: grid(1), stroke: "#eebcbc", "stroke-width": 0.8 }),
    lines.map((line) => stroke(line, toX, toY)),
    marks.filter((mark) => inside(mark.x, 16)).map((mark) => label(toX(mark.x), 11, "middle", mark.words, { style: `fill: ${colour(mark.colour)}` })),
    seconds.filter((x) => inside(x, 26)).map((x) => label(toX(x), down + 30, "middle", square.s < 0.2 ? `${x} s` : clock(x))),
  ]);
}
