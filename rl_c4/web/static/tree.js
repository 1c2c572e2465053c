// A search tree, with its root on top.

import { percent, signed, svg } from "./elements.js";
import { visitsOf } from "./thought.js";

const [STEP_DOWN, HEIGHT] = [34, 18];

/** Gives each leaf a column of its own, and centres each parent over its children. */
function place(node, depth, firstColumn) {
  let columns = 0;
  node.children.sort((a, b) => a.move.localeCompare(b.move, "en", { numeric: true }));
  for (const child of node.children) columns += place(child, depth + 1, firstColumn + columns);
  node.depth = depth;
  node.column = columns ? (node.children[0].column + node.children.at(-1).column) / 2 : firstColumn;
  return columns || 1;
}

export function drawTree(thought) {
  const root = { children: [] };
  const nodes = thought.tree.map((branch) => ({ ...branch, children: [] }));
  for (const node of nodes) (node.above = nodes[node.parent] ?? root).children.push(node);
  const columns = place(root, 0, 0);
  const depth = Math.max(0, ...nodes.map((node) => node.depth));
  const width = Math.max(HEIGHT, ...nodes.map(({ move }) => 7 * move.length + 4));
  const x = (node) => (node.column + 0.5) * (width + 5);
  const y = (node) => 6 + node.depth * STEP_DOWN;
  const total = Math.max(1, visitsOf(thought));

  const twig = (node) => {
    const middle = y(node) - STEP_DOWN / 2;
    return svg("path", {
      class: ["twig", node.principal && "principal"],
      "stroke-width": 1 + 8 * (node.visits / total) ** 0.75,
      d: `M${x(node.above)} ${y(node.above)}C${x(node.above)} ${middle} ${x(node)} ${middle} ${x(node)} ${y(node)}`,
    });
  };
  const box = (node, margin, classes) =>
    svg("rect", {
      class: classes,
      x: -width / 2 - margin,
      y: -HEIGHT / 2 - margin,
      width: width + 2 * margin,
      height: HEIGHT + 2 * margin,
      rx: node.mover % 2 ? 2 : HEIGHT / 2 + margin,
    });
  const knot = (node) =>
    svg(
      "g",
      { transform: `translate(${x(node)} ${y(node)})` },
      svg("title", {}, `${node.move}: ${node.visits} visits, prior ${percent(node.prior)}, value ${signed(node.q)}`),
      node.proven && box(node, 2, "proof"),
      box(node, 0, [`seat${node.mover}`, node.proven && "proven"]),
      svg("text", { y: 4 }, node.move),
    );

  const size = [columns * (width + 5), depth * STEP_DOWN + 20];
  return svg(
    "svg",
    {
      class: "tree",
      role: "img",
      "aria-label": `Search tree: ${nodes.length} moves, ${depth} deep`,
      viewBox: `0 0 ${size.join(" ")}`,
      width: size[0] * 1.15,
      height: size[1] * 1.15,
    },
    nodes.toSorted((a, b) => a.principal - b.principal).map(twig),
    svg("circle", { cx: x(root), cy: y(root), r: 6 }),
    nodes.map(knot),
  );
}
