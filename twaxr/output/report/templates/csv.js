// Decisions as CSV, as a spreadsheet may have saved it. This follows twaxr.io.sheets and twaxr.verdicts.decisions.files.

const COLUMNS = ["record", "method", "start_s", "end_s", "decision", "note", "reader", "decided_at", "settles", "recording"];
const FORMULA = /^'*([\t\r]|\s*[-+=@])/;

function toCsv(decisions) {
  const cell = (value) => (typeof value === "number" ? value : `"${(FORMULA.test(value) ? "'" : "") + value.replaceAll('"', '""')}"`);
  return `\ufeff${[COLUMNS, ...decisions.map((own) => COLUMNS.map((name) => cell(own[name])))].join("\r\n")}\r\n`;
}

function decoded(bytes) {
  const wide = { "255,254": "utf-16le", "254,255": "utf-16be" }[new Uint8Array(bytes).slice(0, 2)];
  try {
    return new TextDecoder(wide ?? "utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

// Each with the number of its first line.
function linesOf(text, separator) {
  const pattern = new RegExp(` *(?:"((?:[^"]|"")*)"|([^${separator}\\r\\n]*))([${separator}]|\\r\\n?|\\n|$)`, "g");
  const lines = [{ number: 1, cells: [] }];
  let number = 1;
  for (const [whole, quoted, plain, end] of text.matchAll(pattern)) {
    lines.at(-1).cells.push(quoted?.replaceAll('""', '"') ?? plain);
    number += whole.split(/\r\n?|\n/).length - 1;
    if (end !== separator) lines.push({ number, cells: [] });
  }
  return lines.filter((line) => line.cells.some((cell) => cell.trim()));
}

// Of a point and a comma, the later is the decimal mark.
function numberIn(cell) {
  const digits = cell.normalize("NFKC").replace(/[\s'’]/g, "").replace(/[.,](?=.*[.,])/g, "");
  return /^[-+]?[\d.,]+(e[-+]?\d+)?$/i.test(digits) ? Number(digits.replace(",", ".")) : NaN;
}

// What is left of a name when a spreadsheet has made 001 into 1, or changed its case.
const essence = (name) => (isNaN(numberIn(name)) ? name.trim().replace(/^'+/, "").toLowerCase() : numberIn(name));
const asName = (text) => text.trim().replace(/\s+/g, " ").normalize();

// Without a zone, it is this computer's time.
function timeIn(cell) {
  const [, day, time = "00:00"] = cell.match(/^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?))?$/) ?? [];
  const date = new Date(`${day}T${time.replace(/([+-]\d\d)(\d\d)$/, "$1:$2")}`);
  return day && date >= 0 ? date.toISOString() : null;
}

// The lines that say anything. Throws an error that names the line.
function fromCsv(text) {
  const alike = new Map();
  for (const { name } of records) alike.set(essence(name), [...(alike.get(essence(name)) ?? []), name]);
  const names = (line) => line.cells.map((cell) => (cell.toLowerCase().match(/\w+/g) ?? []).join("_"));
  const isHeading = (line) => ["record", "start_s", "end_s", "decision"].every((name) => names(line).includes(name));
  const lines = [...",;\t|"].map((separator) => linesOf(text, separator)).find((own) => own.some(isHeading));
  if (!lines) throw new Error("It needs a heading with the columns record, start_s, end_s and decision.");
  const [heading, ...rest] = lines.slice(lines.findIndex(isHeading));
  const columns = names(heading);
  const said = new Map();
  const read = rest.map(({ number, cells }) => {
    const refuse = (words) => {
      throw new Error(`Line ${number}: ${words}.`);
    };
    const cell = (name) => (cells[columns.indexOf(name)] ?? "").replace(/^'(?='*([\t\r]|\s*[-+=@]))/, "").trim();
    const word = (name) => cell(name).toLowerCase();
    const seconds = (name) => cell(name).split(":").reduce((sum, part) => 60 * sum + numberIn(part), 0);
    if (cells.slice(columns.length).some((own) => own.trim())) refuse("it has more cells than the heading");
    const candidates = recordNamed.has(cell("record")) ? [cell("record")] : (alike.get(essence(cell("record"))) ?? []);
    const method = methodNames.find((name) => name.toLowerCase() === word("method").replaceAll("_", "-") || (!word("method") && methodNames.length === 1));
    // A saved line may be of a later report that has more. In a typed one, that would be a slip.
    if (candidates.length !== 1 && !cell("recording")) refuse(`the record ${cell("record")} is not one of this report's`);
    if (!method && !cell("recording")) refuse(`method must be one of ${methodNames.join(", ")}`);
    const decision = word("decision").match(/^(accept|reject|undecided|disputed|)(?:(?<=ct|pt)ed)?$/)?.[1] ?? refuse("decision must be accept, reject, undecided or blank");
    if (!(seconds("start_s") <= seconds("end_s"))) refuse("start_s and end_s must be seconds, in that order");
    if (!/^(yes|true|1|no|false|0|)$/.test(word("settles"))) refuse("settles must be yes, no or blank");
    const line = {
      ...{ record: candidates.length === 1 ? candidates[0] : null, method, start_s: seconds("start_s"), end_s: seconds("end_s") },
      ...{ decision, note: cell("note").replace(/\r\n?/g, "\n"), reader: asName(cell("reader")) || UNNAMED },
      decided_at: cell("decided_at") && (timeIn(cell("decided_at")) ?? refuse("write decided_at as 2026-03-31 14:30, or leave it blank")),
      ...{ settles: /^[yt1]/.test(word("settles")) ? "yes" : "", recording: cell("recording") },
    };
    if (/^(accept|reject)$/.test(decision) && episodeFor(line)) {
      const source = JSON.stringify([episodeFor(line).number, line.reader, line.settles, line.decided_at]);
      if ((said.get(source) ?? decision) !== decision) refuse("an earlier line decides that episode the other way");
      said.set(source, decision);
    }
    return line;
  });
  return read.filter((line) => line.decision !== "disputed" && (line.decision || line.note));
}
