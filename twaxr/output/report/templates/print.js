// The sheet of the record that is shown, which is all that is printed. It is laid out off the screen, to be measured.

const PX_PER_MM = 96 / 25.4;
const SHEET = { width: Math.floor(180 * PX_PER_MM), height: 260 * PX_PER_MM, pages: 2 }; // within the margins of A4 and of Letter

// Each episode has a row, and one more if it has notes.
function episodesTable(record) {
  const headings = ["No.", "Method", "Time", "Lead", "µV (95 % interval)", "Rate (bpm)", "Decision"];
  const bodies = record.episodes.map((episode) => {
    const { decision, settlement, lines } = seen(episode);
    const by = (word) => lines.filter((line) => !line.settles && line.decision === word).map((line) => line.reader).join(", ");
    const who = settlement ? `, settled by ${settlement.reader}` : { disputed: `: accepted by ${by("accept")}, rejected by ${by("reject")}`, undecided: "" }[decision] ?? ` by ${by(decision)}`;
    const interval = episode.amplitude_low_uv === null ? "" : ` (${between(episode.amplitude_low_uv, episode.amplitude_high_uv)})`;
    const [body] = table(headings, [[
      ...[episode.place + 1, episode.method, `${clock(episode.start_s)}–${clock(episode.end_s)}`, episode.lead],
      ...[fixed(episode.amplitude_uv, 1) + interval, fixed(episode.heart_rate_bpm, 0), [html("span", { class: decision }, DONE[decision]), who]],
    ]]).tBodies;
    const notes = lines.filter((line) => line.note).map((line) => `${line.reader}: “${line.note}” `);
    if (notes.length) body.append(html("tr", {}, html("td"), html("td", { colspan: headings.length - 1 }, notes)));
    return body;
  });
  return html("table", {}, table(headings, []).tHead, bodies);
}

function sheetFigures(look, episode, where) {
  const size = { width: Math.floor((SHEET.width - 24) / 2), height: 120 };
  return html("div", { class: "figures" },
    stripFigure(look, { width: SHEET.width, height: 35 * PX_PER_MM, square_px: 5 * PX_PER_MM, least_uv: 500 }), // 25 mm/s, 10 mm/mV
    episode ? estimateFigure(look, episode, size) : meansFigure(look, where, size),
    plainFigure(look, episode, size));
}

function pagesOf(sheet) {
  let [pages, used] = [1, 0];
  for (const block of sheet.querySelectorAll(".block, thead, tbody")) {
    const { height } = block.getBoundingClientRect();
    if (used + height > SHEET.height) [pages, used] = [pages + 1, 0];
    used += height;
  }
  return pages;
}

function makeSheet() {
  keepNote();
  const [{ record }, sheet] = [view, byId("sheet")];
  const block = (...children) => html("section", { class: "block" }, children);
  const title = [html("h1", {}, "T-wave alternans"), html("h2", {}, record.name)];
  // For the foot of each page, as a CSS string.
  document.documentElement.style.setProperty("--printed", `"${record.name.replace(/[^\w ]/gu, (letter) => `\\${letter.codePointAt(0).toString(16)} `)}"`);
  if (loaded.record !== record) return fill(sheet, title, html("p", {}, "Its pictures are not loaded; see the report."));
  const { panel } = loaded;
  const method = chosenMethod(panel);
  const others = panel.methods.filter((own) => own !== method).map((own) => [html("span", { class: "pair" }, `${own.method} `, badge(afterReview(own.verdict, byMethod(record.episodes, own.method)).verdict)), " "]);
  const pictured = html("div", {}, panel.nearest && block(html("h2", {}, "A sample of the beats"), nearestFigures(panel, sheetFigures)));
  const leftOut = html("p", { class: "remark" });
  fill(sheet,
    block(html("div", { class: "title" }, title), html("p", {}, factsOf(record, panel, method)),
      html("div", { class: "finding" }, verdictOn(record, method), html("p", {}, levelOf(record, panel)), others.length > 0 && html("p", {}, "Other methods: ", others)),
      html("p", { class: "remark" }, method.notes),
      trendFigure(record, panel, method, null, { width: SHEET.width, height: 135 })),
    record.episodes.length > 0 && [block(html("h2", {}, "Episodes")), html("div", { class: "rows" }, episodesTable(record))],
    pictured,
    block(leftOut,
      html("p", { class: "remark" }, "Amplitude is the peak over the ST-T of |even beat − odd beat|, in the lead where it is largest. ",
        levelOf(record, panel) && "The level is the root mean square of that difference over the ST-T, the leads and the judged time, less the noise; without alternans it scatters about 0. ",
        record.episodes.some((episode) => !episode.lines.every(isSeen)) && "It was printed blind, without the other readers' decisions. ",
        `Analysed with twaxr ${document.body.dataset.version}, and printed on ${new Date().toLocaleDateString("en-GB", { dateStyle: "long" })}.`),
      html("div", { class: "signature" }, ["Read by", "Signature", "Date"].map((words) => html("span", {}, words)))));

  // As many episodes get their pictures as the pages hold: first those that stand, and among them the largest.
  const isRejected = (episode) => seen(episode).decision === "reject";
  const own = byMethod(record.episodes).sort((a, b) => isRejected(a) - isRejected(b) || b.amplitude_uv - a.amplitude_uv);
  leftOut.textContent = "The report has the pictures of the other episodes.";
  for (const episode of own) {
    const look = panel.episodes[episode.place];
    const heading = html("h2", {}, `Episode ${episode.place + 1}: ${sizeOf(episode)}, `, html("span", { class: seen(episode).decision }, DONE[seen(episode).decision]));
    pictured.append(block(heading, episodeFacts(episode), sheetFigures(look, episode, whereIn(look))));
    if (pagesOf(sheet) > SHEET.pages) return pictured.lastChild.remove();
  }
  leftOut.hidden = own.length === record.episodes.length;
}

byId("print").onclick = () => window.print();
addEventListener("beforeprint", makeSheet);
addEventListener("afterprint", () => fill(byId("sheet")));
