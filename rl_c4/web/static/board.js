// Draws a board, and turns clicks and arrow keys on it into moves.

import { byId, html, percent, svg } from "./elements.js";

const [EMPTY, OUTSIDE] = [-1, -2];
const SIGNS = [
  "M-1.9-1.9 1.9 1.9M-1.9 1.9 1.9-1.9",
  "M-2.3 0a2.3 2.3 0 0 0 4.6 0a2.3 2.3 0 0 0-4.6 0",
  "M-2.3 0H2.3M0-2.3V2.3",
  "M-1.9-1.9H1.9V1.9H-1.9Z",
];
const ARROWS = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0] };

const root = byId("board");
let drawn = null; // the position on the screen
let lifted = null; // the cell of a piece that is about to move
let notes = []; // what `annotate` was last given
let focused = null; // the move that the Tab key lands on

export const piece = (seat, classes = [], style = {}, letter = "") =>
  svg(
    "svg",
    { viewBox: "-5 -5 10 10", class: ["piece", ...classes], style, "aria-hidden": true },
    letter && seat % 2
      ? svg("rect", { x: -5, y: -5, width: 10, height: 10, rx: 1, class: `seat${seat}` })
      : svg("circle", { r: letter ? 5.4 : 5, class: `seat${seat}` }),
    letter ? svg("text", { y: 2.7 }, letter) : svg("path", { d: SIGNS[seat] }),
  );

const has = (cells, row, column) => cells.some(([r, c]) => r === row && c === column);
const at = (row, column) => ({ "grid-area": `${row + 1} / ${column + 2}`, "--row": row });
const buttons = () => [...root.querySelectorAll(".aim")];

function cell(board, row, column) {
  const owner = board.owners[row][column];
  if (owner === OUTSIDE) return null;
  const label = owner === EMPTY ? board.labels[[row, column]] : null;
  const [bottom, right] = [board.owners.length - 1, board.owners[0].length - 1];
  const corner = [[0, 0], [0, right], [bottom, 0], [bottom, right]].findIndex(
    ([r, c]) => r === row && c === column,
  );
  const classes = [
    has(board.newest, row, column) && "newest arriving",
    has(board.winning, row, column) && "winning",
  ];
  return html(
    "div",
    { class: "cell", style: at(row, column), "data-corner": corner, "data-owner": owner },
    html(
      "div",
      { class: "hole", "data-cell": [row, column], "data-label": label ?? "", "aria-hidden": true },
      label,
    ),
    owner !== EMPTY &&
      piece(owner, classes, { "--drop": board.falls ? row : 0 }, board.letters[[row, column]]),
  );
}

/** A button for a move that has no cell, such as a pass. */
const choice = (move) =>
  html("button", { "data-move": move }, move.toLowerCase() === "pass" ? "Pass" : move, html("small", {}));

/** The marks in words, for screen readers. */
function spoken({ board, marks }) {
  const rows = board.owners.map((owners, row) => {
    const cells = owners
      .map((owner, column) => (owner >= 0 && board.letters[[row, column]]) || marks[owner] || "empty")
      .filter((_, column) => owners[column] !== OUTSIDE);
    return `Row ${row + 1}: ${cells.join(", ")}.`;
  });
  return rows.join(" ");
}

function draw(view) {
  const { board } = view;
  const [rows, columns] = [board.owners.length, board.owners[0]?.length ?? 0];
  const label = (name, style) => html("div", { class: "coordinate", style, "aria-hidden": true }, name);
  const button = (move, [row, column], name, kind) =>
    html("button", {
      class: ["aim", kind],
      style: board.falls ? { "grid-area": `1 / ${column + 2} / span ${rows}` } : at(row, column),
      "data-move": move,
      "data-at": [board.falls ? 0 : row, column],
      "aria-label": name,
    });
  const origins = new Map(board.aims.filter((aim) => aim.origin).map((aim) => [`${aim.origin}`, aim.origin]));
  const aims = [
    ...[...origins].map(([key, [row, column]]) =>
      button(key, [row, column], `Lift ${board.columns[column]}${board.rows[row]}`, key === lifted && "lifted"),
    ),
    ...board.aims
      .filter(({ origin }) => !origin || `${origin}` === lifted)
      .map(({ move, cell, origin }) => button(move, cell, `Play ${move}`, origin && "target")),
  ];
  const hadFocus = root.contains(document.activeElement);
  const choices = byId("choices");
  const wasChoosing = choices.contains(document.activeElement);
  choices.replaceChildren(...board.buttons.map(choice));
  if (wasChoosing) (choices.firstChild ?? byId("new")).focus({ preventScroll: true });
  root.hidden = !rows;
  Object.assign(byId("drawing"), { hidden: !board.text, textContent: board.text });
  const place = buttons().findIndex((button) => button.dataset.move === focused);
  root.className = [board.falls && "falls", board.slanted && "slanted", board.winning.length && "won"]
    .filter(Boolean)
    .join(" ");
  root.style.setProperty("--rows", rows);
  root.style.setProperty("--columns", columns);
  root.style.setProperty("--spare", `${rows}fr`);
  root.setAttribute("aria-description", spoken(view));
  root.replaceChildren(
    ...board.owners.flatMap((owners, r) => owners.map((_, c) => cell(board, r, c))).filter(Boolean),
    ...board.rows.map((name, row) => label(name, at(row, -1))),
    ...board.columns.map((name, column) => label(name, at(rows, column))),
    ...aims,
  );
  const same = aims.find((button) => button.dataset.move === focused);
  const entry = same ?? aims[place < 0 ? aims.length >> 1 : Math.min(place, aims.length - 1)];
  aims.forEach((button) => (button.tabIndex = button === entry ? 0 : -1));
  if (hadFocus) (entry ?? byId("new")).focus({ preventScroll: true });
}

export function showBoard(view, isOpen) {
  if (view !== drawn) {
    lifted = null;
    draw((drawn = view));
  }
  byId("notes").replaceChildren(...view.board.notes.map((note) => html("span", {}, note)));
  byId("help").textContent = view.help.split(". ")[0];
  byId("typed").hidden = !view.board.typed;
  for (const button of [...buttons(), ...byId("choices").children]) button.setAttribute("aria-disabled", !isOpen);
  annotate(null);
}

/** Writes each move's share of the visits into its cell, or stars the `advised` one. */
export function annotate(thought, advised) {
  const total = thought?.moves.reduce((sum, { visits }) => sum + visits, 0);
  notes = [thought, advised];
  for (const [cell, aims] of Map.groupBy(drawn.board.aims, (aim) => `${aim.cell}`)) {
    const here = ({ move }) => aims.some((aim) => aim.move === move);
    const visits = thought?.moves.filter(here).reduce((sum, move) => sum + move.visits, 0);
    const hole = root.querySelector(`[data-cell="${cell}"]`);
    const isAdvised = here({ move: advised });
    hole.classList.toggle("advised", isAdvised);
    hole.textContent = isAdvised ? "★" : visits / total >= 0.015 ? percent(visits / total) : hole.dataset.label;
  }
  for (const button of byId("choices").children) {
    const share = thought?.moves.find(({ move }) => move === button.dataset.move)?.visits / total;
    const text = button.dataset.move === advised ? "★" : share >= 0.015 ? percent(share) : "";
    button.lastChild.textContent = text;
  }
  byId("legend").hidden = !total || !(drawn.board.aims.length || drawn.board.buttons.length);
}

/** The nearest move in an arrow's direction; straight ahead counts as nearer. */
function neighbour(from, [down, right]) {
  const place = (button) => button.dataset.at.split(",").map(Number);
  const [row, column] = place(from);
  const distance = (button) => {
    const [r, c] = place(button);
    const ahead = (r - row) * down + (c - column) * right;
    return ahead > 0 ? ahead + 20 * Math.abs((r - row) * right + (c - column) * down) : Infinity;
  };
  return buttons().reduce((best, one) => (distance(one) < distance(best) ? one : best), from);
}

export function onMove(play) {
  byId("choices").addEventListener("click", ({ target }) => play(target.closest("button")?.dataset.move));
  root.addEventListener("click", ({ target }) => {
    const { move } = target.dataset;
    if (!move || target.ariaDisabled === "true") return;
    if (!drawn.board.aims.some(({ origin }) => `${origin}` === move)) return play(move);
    [lifted, focused] = [move, move];
    draw(drawn);
    root.querySelector(".arriving")?.classList.remove("arriving");
    annotate(...notes);
  });
  root.addEventListener("focusin", ({ target }) => {
    focused = target.dataset.move;
    buttons().forEach((button) => (button.tabIndex = button === target ? 0 : -1));
  });
  root.addEventListener("keydown", (event) => {
    if (!(event.key in ARROWS) || event.altKey) return;
    event.preventDefault();
    neighbour(event.target, ARROWS[event.key]).focus();
  });
}
