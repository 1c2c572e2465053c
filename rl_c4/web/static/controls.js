// Shows the state in the page's fields, buttons and status line.

import { piece } from "./board.js";
import { byId, html, offer } from "./elements.js";
import { analystsOf, BUDGETS, levelsOf, MEANS } from "./state.js";

const ORDINALS = ["first", "second", "third", "fourth"];
const plain = (names) => names.map((name) => [name, name]);

export function showChoices(state, setup) {
  const game = setup.games.find(({ name }) => name === state.game);
  const named = (name) => game.players.find((player) => player.name === name);
  offer("game", setup.games.map(({ name, title }) => [name, title]), state.game);
  for (const [who, level] of [["opponent", "level"], ["a", "levelA"], ["b", "levelB"]]) {
    offer(who, plain(game.players.map(({ name }) => name)), state[who]);
    offer(level, levelsOf(named(state[who]), setup), state[level]);
  }
  offer("side-taken", [...ORDINALS.slice(0, game.seats).entries()], state.side);
  offer("analyst", plain(analystsOf(game, state.mode)), state.analyst);
  offer("sims", plain(BUDGETS), state.sims);
  const about = (mean) => [mean, mean ? `when it likes, after about ${mean}` : "as usual"];
  offer("mean", MEANS.map(about), state.mean);
  for (const half of ["left", "right"]) offer(half, plain(named(state.analyst).rules), state[half]);
  byId("shown").checked = state.shown === "yes";

  document.body.dataset.mode = state.mode;
  for (const button of document.querySelectorAll("[data-go]")) {
    button.setAttribute("aria-pressed", button.dataset.go === state.mode);
  }
  for (const part of document.querySelectorAll("[data-in]")) {
    part.hidden = !part.dataset.in.split(" ").includes(state.mode);
  }
  byId("curve-card").hidden = state.shown === "no" || state.mode === "compare" || !named(state.analyst).judges;
  byId("stops").hidden = !named(state.analyst).stops || state.mode === "compare";
  byId("picker").hidden = !setup.saved;
  byId("no-games").hidden = setup.saved > 0;
  byId("saved-count").textContent = `Game, of ${setup.saved.toLocaleString("en")}`;
  Object.assign(byId("number"), { max: setup.saved, value: state.number });

  Object.assign(byId("ply"), { max: state.moves.length, value: state.ply });
}

export function showMoves(state, moves) {
  const [played, later] = [moves.slice(0, state.ply), moves.slice(state.ply)];
  const gap = moves.some((move) => move.includes(" ")) ? ", " : " ";
  byId("moves").replaceChildren(
    state.position && `From ${state.position}: `,
    html("b", {}, played.join(gap)),
    ` ${later.join(gap)}`,
  );
}

/** `seats` names who sits where, with "You" for the user. */
export function showStatus(view, seats, isThinking, note = view.last) {
  const mover = view.movers.at(-1);
  const seat = view.over ? view.winner : mover;
  let words = isThinking ? `${seats[mover]} is thinking…` : `${seats[mover]} to move`;
  if (seats[mover] === "You") words = "Your move";
  if (view.over) words = seat === null ? "A draw" : seats[seat] === "You" ? "You win!" : `${seats[seat]} wins`;
  if (view.score !== null) words = `The score is ${view.score}`;
  const text = html("span", {}, html("b", {}, words), " ", html("span", { class: "quiet" }, note));
  byId("status").replaceChildren(seat === null ? "" : piece(seat), text);
}

export function showError(message) {
  byId("error").hidden = !message;
  byId("error").textContent = message;
}
