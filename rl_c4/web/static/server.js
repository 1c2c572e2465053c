// Questions to the server. They hold the whole game, so an answer never goes out of date.

const KEPT = 300;
const answers = new Map();

export async function ask(question, body, signal) {
  const text = JSON.stringify(body);
  const key = question + text;
  if (answers.has(key)) return answers.get(key);
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: text };
  const response = await fetch(`api/${question}`, { signal, ...(body && post) }).catch(() => {
    throw new Error("The server does not answer. Is rl-c4 play --web still running?");
  });
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (answer.error !== undefined) {
    throw Object.assign(new Error(answer.error), { isRefusal: response.status < 500 });
  }
  if (answers.size >= KEPT) answers.delete(answers.keys().next().value);
  answers.set(key, answer);
  return answer;
}
