// Relative error on a log scale against iterations or time, for one fit or several.
import {
  asTicks,
  linearAxis,
  lineChart,
  logAxis,
  onLogScale,
  roundValues,
  series,
} from "./charts.js";
import { actions, card, select } from "./dom.js";
import { isLeastSquares } from "./requests.js";

const AXES = { iteration: "Iteration", seconds: "Seconds", logSeconds: "Seconds, log scale" };

function horizontalAxis(along) {
  if (along === "logSeconds") return logAxis(AXES.seconds);
  function afterBuildTicks(scale) {
    scale.ticks = asTicks(
      roundValues(0, scale.max, 7).filter((value) =>
        along === "seconds" || Number.isInteger(value)
      ),
    );
  }
  return linearAxis(AXES[along], { min: 0, bounds: "data", afterBuildTicks });
}

function curveOf(points, along, isObjective) {
  const curve = points.map((point) => ({
    x: along === "iteration" ? point.iteration : point.seconds,
    y: isObjective ? point.objective : onLogScale(point.relative_error),
  }));
  return along === "logSeconds" ? curve.filter(({ x }) => x > 0) : curve;
}

/**
 * Gives the card, and `show`, which takes a list of trace points for each of `names`. A `request`
 * that does not minimise the error also offers its objective, which may be negative.
 */
export function convergenceCard(names, request, along = "iteration") {
  let traces = names.map(() => []);
  const picker = select(
    { "aria-label": "Horizontal axis", onchange: () => show(traces) },
    Object.entries(AXES),
    along,
  );
  const figure = !isLeastSquares(request) && select(
    { "aria-label": "Vertical axis", onchange: () => show(traces) },
    [["", "Relative error"], ["objective", "Objective"]],
  );
  const box = lineChart(
    "Convergence: relative error on a log scale",
    names.map((name, index) => series(name, index, [])),
    { x: horizontalAxis(along), y: logAxis("Relative error") },
  );
  function show(latest) {
    traces = latest;
    const { chart } = box;
    if (!chart.canvas) return;
    chart.options.scales.x = horizontalAxis(picker.value);
    const isObjective = Boolean(figure.value);
    chart.options.scales.y = isObjective ? linearAxis("Objective") : logAxis("Relative error");
    traces.forEach((points, index) => {
      const data = curveOf(points, picker.value, isObjective);
      Object.assign(chart.data.datasets[index], { data, pointRadius: points.length < 3 ? 3 : 0 });
    });
    chart.update();
  }
  return { node: card("Convergence", actions(figure, picker), box), show };
}

/** How near the nearest stopping rule is, from 0 to 1. The tolerance is neared on a log scale. */
export function nearness(stop, points) {
  const now = points.at(-1);
  if (!now) return 0;
  const before = points[Math.max(points.length - 10, 0)];
  const fall = (before.objective - now.objective) / Math.abs(before.objective);
  const decrease = fall / (now.iteration - before.iteration);
  const shares = [
    now.iteration / stop.max_iterations,
    now.seconds / stop.max_seconds,
    Math.log(decrease) / Math.log(stop.tolerance),
  ];
  return Math.min(Math.max(0, ...shares.filter(Number.isFinite)), 0.99);
}
