// The loadings figure as a picture for a slide or a paper.
import { applyTheme, colour, FONT, theme } from "./charts.js";
import { element } from "./dom.js";
import { layOut, modeColumns, total } from "./figure.js";

const SLIDE = {
  width: 1200,
  widest: 1600,
  margin: 16,
  legendLine: 26,
  legendItem: 190,
  scale: 2.5,
};

function drawLegend(context, components, perLine, width) {
  Object.assign(context, { font: `14px ${FONT}`, textBaseline: "middle" });
  const left = (width - Math.min(components.length, perLine) * SLIDE.legendItem) / 2;
  components.forEach(({ index, name }, i) => {
    const [x, y] = [
      left + (i % perLine) * SLIDE.legendItem,
      (Math.floor(i / perLine) + 0.5) * SLIDE.legendLine,
    ];
    context.fillStyle = colour(index);
    context.fillRect(x, y - 6, 12, 12);
    context.fillStyle = theme.ink;
    context.fillText(name, x + 18, y, SLIDE.legendItem - 26);
  });
}

function drawColumn(context, { panels, width }, x, y) {
  panels.forEach(({ config, height }, i) => {
    const canvas = element("canvas", { width, height });
    Object.assign(config.options, { responsive: false, devicePixelRatio: SLIDE.scale });
    const chart = new Chart(canvas, config);
    context.drawImage(canvas, x, y + total(panels.slice(0, i), "height"), width, height);
    chart.destroy();
  });
}

function slideOf(figure) {
  const wanted = Math.ceil(total(modeColumns(figure), "wanted"));
  const width = wanted > SLIDE.width && wanted <= SLIDE.widest ? wanted : SLIDE.width;
  const rows = layOut(figure, width);
  const heights = rows.map((row) =>
    Math.max(...row.map((column) => total(column.panels, "height")))
  );
  const perLine = Math.floor(width / SLIDE.legendItem);
  let y = figure.isOverlaid ? Math.ceil(figure.components.length / perLine) * SLIDE.legendLine : 0;
  const pixels = (length) => Math.round((length + 2 * SLIDE.margin) * SLIDE.scale);
  const canvas = element("canvas", {
    width: pixels(width),
    height: pixels(heights.reduce((sum, height) => sum + height, y)),
  });
  const context = canvas.getContext("2d");
  context.fillStyle = "white";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.scale(SLIDE.scale, SLIDE.scale);
  context.translate(SLIDE.margin, SLIDE.margin);
  if (figure.isOverlaid) drawLegend(context, figure.components, perLine, width);
  rows.forEach((row, i) => {
    row.forEach((column, j) => drawColumn(context, column, total(row.slice(0, j), "width"), y));
    y += heights[i];
  });
  return new Promise((resolve) => canvas.toBlob(resolve));
}

/** The figure at a slide's width and resolution and on white, whatever the screen's. */
export function pictureOf(figure) {
  applyTheme(true);
  try {
    return slideOf(figure);
  } finally {
    applyTheme();
  }
}
