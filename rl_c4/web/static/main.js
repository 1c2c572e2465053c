// The page's behaviour. Every action changes the state; `refresh` then makes the page follow it.

import { annotate, onMove, showBoard } from "./board.js";
import { showChoices, showError, showMoves, showStatus } from "./controls.js";
import { drawCurve } from "./curve.js";
import { byId, html } from "./elements.js";
import { ask } from "./server.js";
import { completed, newSeed, readLink, writeLink } from "./state.js";
import { describe } from "./thought.js";
import { drawTree } from "./tree.js";

const PACE = { play: 280, watch: 600 }; // milliseconds, so that each move can be seen to land

const setup = await ask("setup");
let state = null;
let view = null; // the position of `state`, once it is on the screen
let whole = null; // the position at the end of its moves
let saved = null; // the arena game that is being replayed
let isRunning = false; // in watching
let work = new AbortController();

const line = (ply = state.ply) => {
  const { game, position, seed, moves } = state;
  return { game, position, seed, moves: moves.slice(0, ply) };
};
const playing = (move) => ({ moves: [...line().moves, move], ply: state.ply + 1 });
const fresh = () => ({ position: "", moves: [], seed: newSeed() });

/** Who has a seat: a player with its level, or null for the user. */
function sitter(seat) {
  const one = (player, level) => ({ player, level: Number(level) || null });
  if (state.mode === "watch") return seat ? one(state.b, state.levelB) : one(state.a, state.levelA);
  return state.mode === "play" && String(seat) !== state.side ? one(state.opponent, state.level) : null;
}

function seatNames() {
  if (state.mode === "replay" && saved) return saved.players;
  const user = (mark) => (state.mode === "play" ? "You" : mark);
  return [...view.marks].map((mark, seat) => sitter(seat)?.player ?? user(mark));
}

const isOpen = () => view && !view.over && state.mode !== "replay" && !sitter(view.movers.at(-1));

async function change(changes, error = "") {
  work.abort();
  const { signal } = (work = new AbortController());
  const before = view && state;
  [state, view] = [completed({ ...state, ...changes }, setup), null];
  showError(error);
  document.querySelector("main").ariaBusy = true;
  try {
    // An answer may come from memory, so it can still arrive after a newer change.
    await refresh(signal, async (question, body) => {
      const answer = await ask(question, body, signal);
      signal.throwIfAborted();
      return answer;
    });
  } catch (problem) {
    if (signal.aborted) return;
    if (problem.isRefusal && !view && !error) {
      return change(before || { ...fresh(), mode: "play" }, problem.message);
    }
    showError(problem.message);
  }
  if (!signal.aborted) document.querySelector("main").ariaBusy = false;
}

async function refresh(signal, request) {
  if (state.mode === "replay" && setup.saved) await loadSaved(request);
  showChoices(state, setup);
  whole = await request("position", line(Infinity));
  showMoves(state, whole.moves);
  const viewer = state.mode === "play" ? Number(state.side) : null;
  view = await request("position", { ...line(), viewer });
  writeLink(state, setup);
  isRunning &&= state.mode === "watch" && !view.over;
  const isDue = state.mode === "watch" ? isRunning : state.ply === state.moves.length;
  const bot = !view.over && isDue && sitter(view.movers.at(-1));
  showBoard(view, isOpen());
  const isPast = state.mode === "play" && !view.over && !bot && !isOpen();
  showStatus(view, seatNames(), bot, isPast ? "Step to one of your turns to play on from there" : view.last);
  byId("run").textContent = isRunning ? "Pause" : "Start";
  document.querySelectorAll(".thought").forEach((old) => old.classList.add("stale"));
  if (!bot) return state.mode === "compare" ? compare(request) : explain(request);

  const pause = new Promise((resolve) => setTimeout(resolve, PACE[state.mode]));
  const { move } = await request("analysis", { ...line(), ...bot });
  if (state.mode === "watch") await explain(request);
  await pause;
  if (!signal.aborted) change(playing(move), byId("error").textContent);
}

async function loadSaved(request) {
  const game = await request("saved", { number: Number(state.number) });
  const keys = ["game", "position", "seed", "moves"];
  if (keys.some((key) => String(game[key]) !== String(state[key]))) {
    state = completed({ ...state, ...game, ply: game.opening }, setup);
  }
  saved = game;
  byId("saved-heading").textContent =
    `${game.players.join(" against ")}: ${game.outcome}. Moves given as the opening: ${game.opening}.`;
}

async function explain(request) {
  const player = state.analyst;
  const game = setup.games.find(({ name }) => name === state.game);
  // The search of an opponent's position would give its secrets away.
  const isSecret = game.secretive && state.mode === "play" && !view.over && !isOpen();
  if (state.shown === "no" || isSecret) return byId("thought").replaceChildren();
  if (view.over) {
    const words = "The game is over. Step back to see what the search made of each move.";
    byId("thought").replaceChildren(html("p", { class: "thought quiet" }, words));
  } else {
    const thought = await request("analysis", { ...line(), player, mean_sims: Number(state.mean) || null });
    byId("thought").replaceChildren(describe(thought, view.marks[view.movers.at(-1)]));
    annotate(thought);
  }
  if (!game.players.find(({ name }) => name === player).judges) return;
  const { values } = await request("values", { ...line(Infinity), player });
  // Its value at its own turns would tell how good its secrets are.
  const isTold = (ply) => !game.secretive || state.mode !== "play" || whole.over || !sitter(whole.movers[ply]);
  const told = values.map((_, ply) => values.findLast((_, at) => at <= ply && isTold(at)) ?? 0);
  const width = byId("curve").clientWidth;
  byId("curve").replaceChildren(drawCurve(told, state.ply, view.marks, width, goTo));
}

async function compare(request) {
  const moves = [];
  if (!byId("left").length) {
    for (const half of ["left", "right"]) byId(`${half}-thought`).replaceChildren();
    byId("verdict").textContent = "To compare rules, start the server with a model for this game.";
    return;
  }
  for (const half of ["left", "right"]) {
    const place = byId(`${half}-thought`);
    if (view.over) {
      place.replaceChildren();
      continue;
    }
    const search = { player: state.analyst, rule: state[half], sims: Number(state.sims) };
    const thought = await request("analysis", { ...line(), ...search });
    place.replaceChildren(describe(thought, view.marks[view.movers.at(-1)], drawTree(thought)));
    moves.push(thought.move);
  }
  const [left, right] = moves;
  const verdict = left === right ? `Both rules play ${left}.` : `The rules disagree: ${left} or ${right}.`;
  byId("verdict").textContent = view.over ? "The game is over. Step back to compare." : verdict;
}

function goTo(ply) {
  isRunning = false;
  change({ ply: Math.max(0, ply) });
}

function play(move) {
  if (!isOpen()) return;
  const { aims, buttons } = view.board;
  if (buttons.includes(move) || aims.some((aim) => aim.move === move)) change(playing(move));
}

/** Takes back the user's last move, and the replies to it. */
function undo() {
  const ply = view?.movers.slice(0, -1).findLastIndex((seat) => !sitter(seat)) ?? -1;
  if (ply >= 0) change({ moves: state.moves.slice(0, ply) });
}

async function hint() {
  if (!isOpen()) return;
  const asked = view;
  try {
    const thought = await ask("analysis", { ...line(), player: state.analyst });
    if (view !== asked) return;
    annotate(state.shown === "yes" ? thought : null, thought.move);
    showStatus(view, seatNames(), false, `Hint: play ${thought.move}`);
  } catch (problem) {
    showError(problem.message);
  }
}

async function copyLink() {
  try {
    await navigator.clipboard.writeText(location.href);
    byId("link").textContent = "Copied";
    setTimeout(() => (byId("link").textContent = "Copy link"), 1500);
  } catch {
    prompt("The link to this position:", location.href); // plain HTTP has no clipboard
  }
}

function run() {
  isRunning = !isRunning;
  change(view?.over ? fresh() : {});
}

function followLink() {
  const link = readLink();
  const isKnown = !link.game || setup.games.some(({ name }) => name === link.game);
  [state, view, isRunning] = [null, null, false];
  change(isKnown ? link : {}, isKnown ? "" : `This server does not offer the game ${link.game}.`);
}

const ACTIONS = {
  new: () => change(fresh()),
  undo,
  hint,
  run,
  link: copyLink,
  back: () => goTo(state.ply - 1),
  forward: () => goTo(state.ply + 1),
};
const KEYS = { n: "new", u: "undo", h: "hint", ",": "back", ".": "forward" };
const FIELDS = "opponent level a levelA b levelB analyst sims mean left right number".split(" ");
const leavingReplay = () => (state.mode === "replay" ? { mode: "play" } : {});
const on = (id, event, act) => byId(id).addEventListener(event, ({ target }) => act(target));

for (const [id, act] of Object.entries(ACTIONS)) on(id, "click", act);
for (const id of FIELDS) on(id, "change", ({ value }) => change({ [id]: value }));
on("side-taken", "change", ({ value }) => change({ side: value, moves: line().moves }));
on("shown", "change", ({ checked }) => change({ shown: checked ? "yes" : "no" }));
on("game", "change", ({ value }) =>
  change({ ...fresh(), ...leavingReplay(), game: value, opponent: null, analyst: null, a: null, b: null }),
);
on("ply", "input", ({ value }) => goTo(Number(value)));
byId("setup").addEventListener("submit", (event) => {
  event.preventDefault();
  change({ ...fresh(), ...leavingReplay(), position: byId("position").value.trim() });
});
byId("typed").addEventListener("submit", async (event) => {
  event.preventDefault();
  if (!isOpen()) return;
  await change(playing(byId("move").value.trim()));
  if (byId("error").hidden) byId("move").value = "";
});
for (const button of document.querySelectorAll("[data-go]")) {
  const mode = button.dataset.go;
  // Playing goes on from the position shown, so that the opponent moves if it is its turn.
  button.addEventListener("click", () => change(mode === "play" ? { mode, moves: line().moves } : { mode }));
}
addEventListener("keydown", (event) => {
  const { key, target, ctrlKey, metaKey, altKey } = event;
  if (ctrlKey || metaKey || altKey || target.matches("#sims, #mean, #position, #number, #move")) return;
  const button = byId(KEYS[key.toLowerCase()]);
  if (!/^\d$/.test(key) && (!button || button.hidden)) return;
  event.preventDefault(); // or a select that has the focus would jump to that letter or digit
  if (button) button.click();
  else play(key);
});
addEventListener("hashchange", followLink);
onMove(play);
followLink();
