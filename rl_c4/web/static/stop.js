// Why a search went on, and why it ended.

import { html } from "./elements.js";

const count = (number) => number.toLocaleString("en");
const small = (number) => number.toLocaleString("en", { maximumSignificantDigits: 2 });

function reason({ reason, sims, price }) {
  const when = `after ${count(sims)} simulation${sims === 1 ? "" : "s"}`;
  if (reason === "proven") return `Stopped ${when}: the result is proven.`;
  if (reason === "time") return `Stopped ${when}: its time was up.`;
  if (reason === "budget") return price ? `Went on to its limit, and stopped ${when}.` : "";
  return `Stopped ${when}: ${price ? "another was not worth its price" : "the move was settled"}.`;
}

function looks({ looks, price }) {
  const headings = ["after", "expected loss", "worth ÷ price", "so it"];
  const rows = looks.map(({ sims, regret, worth }) =>
    html(
      "tr",
      { class: worth <= price && "chosen" },
      html("th", { scope: "row" }, count(sims)),
      [small(regret), small(worth / price), worth > price ? "went on" : "stopped"].map((text) => html("td", {}, text)),
    ),
  );
  const head = html("tr", {}, headings.map((name) => html("th", { scope: "col" }, name)));
  const words =
    "At each look it estimates how much value it would lose by moving now, and what one more " +
    `simulation is worth. The price of a simulation is ${small(price)}.`;
  return [html("table", { class: "looks" }, html("thead", {}, head), html("tbody", {}, rows)), html("p", { class: "quiet" }, words)];
}

export function describeStop(stop) {
  if (!stop || !reason(stop)) return "";
  return html("div", { class: "stop" }, html("p", {}, reason(stop)), stop.looks.length > 0 && looks(stop));
}
