// Draws the diagram of report.html, and keeps its labels and its top axis right as the reader zooms.
"use strict";
const figure = JSON.parse(document.getElementById("figure").textContent);
const plot = document.getElementById("diagram");
const LETTER = 7; // about the width of one, in pixels
// On a logarithmic axis, Plotly takes ranges and the places of labels as logarithms.
const logarithmic = figure.layout.xaxis.type === "log";
const along = (x) => (logarithmic ? Math.log10(x) : x);
const xAlong = (measure) => (logarithmic ? 10 ** measure : measure);

function interpolate(at, xs, ys) {
  const rising = xs[xs.length - 1] > xs[0];
  let i = 1;
  while (i < xs.length - 1 && at > xs[i] === rising) i += 1;
  return ys[i - 1] + ((ys[i] - ys[i - 1]) * (at - xs[i - 1])) / (xs[i] - xs[i - 1] || 1);
}

// The roundest value of the parameter in each of a few slots along the axis.
function parameterTicks(left, right, width) {
  const [parameters, r0] = figure.scale;
  const from = Math.max(left, figure.views[0].x[0]);
  const to = Math.min(right, figure.views[0].x[1]);
  const slots = Math.floor(((to - from) / (right - left)) * (width / 130));
  const ticks = { tickvals: [], ticktext: [] };
  for (let slot = 0; slot < slots; slot += 1) {
    const at = (share) => interpolate(xAlong(from + ((to - from) * (slot + share)) / slots), r0, parameters);
    for (let digits = 1; digits < 15; digits += 1) {
      const value = Number(at(0.5).toPrecision(digits));
      if ((value - at(0.25)) * (value - at(0.75)) <= 0) {
        ticks.tickvals.push(interpolate(value, parameters, r0));
        ticks.ticktext.push(String(value));
        break;
      }
    }
  }
  return ticks;
}

// The name of each window that is wide enough for it, and of each point whose label would cover no other.
function labels(left, right, width) {
  const pixel = (x) => ((x - left) / (right - left)) * width;
  const found = [];
  for (const band of figure.bands) {
    const [low, high] = [Math.max(band.x[0], left), Math.min(band.x[1], right)];
    const room = pixel(high) - pixel(low);
    const textangle = room > LETTER * band.name.length ? 0 : -90;
    if (room > 2 * LETTER) {
      found.push({ text: `<i>${band.name}</i>`, x: (low + high) / 2, y: 1, yref: "paper", yanchor: "top", textangle });
    }
  }
  const points = figure.data.find((trace) => trace.name === "points");
  const [bottom, top] = plot.layout.yaxis.range;
  const taken = [];
  points.meta.labels.forEach((text, i) => {
    const [x, y] = [pixel(along(points.x[i])), ((points.y[i] - bottom) / (top - bottom)) * 0.7 * plot.clientHeight];
    const half = (LETTER * text.length) / 2;
    const free = (shift) => taken.every((box) => Math.abs(box.x - x) > box.half + half || Math.abs(box.y - y - shift) > 16);
    const yshift = [14, -14].find(free);
    if (text && yshift && x >= 0 && x <= width) {
      taken.push({ x, y: y + yshift, half });
      found.push({ text, x: along(points.x[i]), y: points.y[i], yshift, bgcolor: "rgba(255, 255, 255, 0.7)" });
    }
  });
  return found.map((label) => ({ ...label, showarrow: false }));
}

function refresh() {
  const [left, right] = plot.layout.xaxis.range;
  const width = plot.clientWidth - figure.layout.margin.l - figure.layout.margin.r;
  const change = { annotations: labels(left, right, width) };
  if (figure.scale) {
    const ticks = parameterTicks(left, right, width);
    Object.assign(change, { "xaxis2.tickvals": ticks.tickvals, "xaxis2.ticktext": ticks.ticktext });
  }
  return Plotly.relayout(plot, change);
}

for (const view of figure.views) {
  const button = document.getElementById("views").appendChild(document.createElement("button"));
  button.textContent = view.name;
  button.onclick = () => Plotly.relayout(plot, { "xaxis.range": [...view.x], "yaxis.range": [...view.y] });
}
const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]],
};
Plotly.newPlot(plot, figure.data, figure.layout, config).then(() => {
  plot.on("plotly_relayout", (change) => "annotations" in change || refresh());
  return refresh();
});
