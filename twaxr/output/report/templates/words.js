// Figures and names as a reader expects them.

const DONE = { accept: "accepted", reject: "rejected", disputed: "disputed", undecided: "undecided" };
const CAUSES = {
  fibrillation: "atrial fibrillation",
  outside_st_t: "alternation outside the ST-T",
  qrs_alternans: "QRS alternans",
  rr_alternans: "alternating RR intervals",
  within_variation: "a T wave that varies too much",
};

const inWords = (name) => CAUSES[name] ?? name.replaceAll("_", " ");
const fixed = (value, digits) => (value === null ? "" : value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−"));
const between = (low, high) => `${fixed(low, 1)} to ${fixed(high, 1)}`;
const chance = (p) => (p === null ? "" : p < 1e-4 ? "<\u00a00.0001" : p.toPrecision(2));
const pIs = (p) => (p === null ? "" : `p\u00a0${p < 1e-4 ? "" : "=\u00a0"}${chance(p)}`);
const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const joined = (parts, separator = " ") => parts.filter(Boolean).join(separator);
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

function clock(seconds) {
  const whole = Math.round(seconds);
  const two = (n) => String(n % 60).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60))}:${two(whole)}`;
}
