// Places labels beside points, so that none covers another label or a labelled point.

const HEIGHT = 14;
const POINT = 5;
const GAP = 7;
const DIRECTIONS = [[1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1], [0, -1], [0, 1]];

const overlap = (a, b) =>
  a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
const boxAround = ({ x, y }) => ({
  x: x - POINT,
  y: y - POINT,
  width: 2 * POINT,
  height: 2 * POINT,
});

/** The boxes near a point, nearest first, and then if it `insists` all those of the area. */
function* placesFor({ x, y, width, insists }, area) {
  for (let reach = GAP; reach <= (insists ? 8 * HEIGHT : GAP); reach += HEIGHT / 2) {
    for (const [across, down] of DIRECTIONS) {
      yield {
        x: x + across * reach + ((across - 1) * width) / 2,
        y: y + down * reach + ((down - 1) * HEIGHT) / 2,
      };
    }
  }
  if (!insists) return;
  const grid = d3.cross(
    d3.range(area.left, area.right, HEIGHT),
    d3.range(area.top, area.bottom, HEIGHT),
  );
  yield* d3.sort(grid, ([left, top]) => Math.hypot(left + width / 2 - x, top - y))
    .map(([left, top]) => ({ x: left, y: top }));
}

/**
 * For each of `wanted`, {x, y, width, insists} and the worst first, its label's box or null. A
 * label keeps off the other `points` too where it can.
 */
export function placeLabels(wanted, points, area) {
  const [taken, others] = [wanted.map(boxAround), points.map(boxAround)];
  const isInside = ({ x, y, width }) =>
    x >= area.left && x + width <= area.right && y >= area.top && y + HEIGHT <= area.bottom;
  function find(label, obstacles) {
    for (const place of placesFor(label, area)) {
      const box = { ...place, width: label.width, height: HEIGHT };
      if (isInside(box) && !obstacles.some((other) => overlap(box, other))) return box;
    }
    return null;
  }
  return wanted.map((label) => {
    const box = find(label, [...taken, ...others]) ?? (label.insists ? find(label, taken) : null);
    if (box) taken.push(box);
    return box;
  });
}
