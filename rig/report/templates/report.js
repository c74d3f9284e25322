"use strict";
const { charts, end, faults = [] } = JSON.parse(document.getElementById("charts").textContent);
const LINE_COLOURS = ["#2a6fc2", "#ffa726"];
const WHOLE_RUN = [0, end || 1];
const drawn = [];
let timeRange = WHOLE_RUN;

// Plotly reads a few HTML tags in its labels, and these come from users' files.
const text = (label) => label.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/%\{/g, "% {");
const minus = (a, b) => a.map((value, i) => (value === null || b[i] === null ? null : value - b[i]));

// Outlined, so that a violation of no length is still a pixel wide at any zoom.
function spanTrace(spans, name, rgb) {
  if (!spans || !spans[0].length) return [];
  const [starts, ends] = spans;
  return [{
    name, yaxis: "y3", mode: "lines", fill: "toself", hoverinfo: "skip",
    x: starts.flatMap((start, i) => [start, start, ends[i], ends[i], null]),
    y: starts.flatMap(() => [0, 1, 1, 0, null]),
    line: { width: 2, color: `rgb(${rgb})` }, fillcolor: `rgb(${rgb})`,
  }];
}

// One trace a fault, on an axis of its own that lies over the plot's.
function faultTraces() {
  return faults.map(({ spans }, i) => ({
    ...spanTrace(spans, "injected fault", "0,0,0")[0],
    yaxis: "y4", legendgroup: "faults", showlegend: i === 0,
    line: { width: 1, color: "rgba(96,112,140,0.45)" }, fillcolor: "rgba(96,112,140,0.16)",
  }));
}

// Marks that name each window when pointed at.
function faultNames() {
  const windows = faults.flatMap(({ name, spans: [starts, ends] }) => starts.map((start, i) => [name, (start + ends[i]) / 2]));
  return windows.length ? [{
    x: windows.map(([, middle]) => middle), y: windows.map(() => 0.96), text: windows.map(([name]) => text(name)),
    yaxis: "y4", mode: "markers", hovertemplate: "fault: %{text}<extra></extra>", legendgroup: "faults",
    showlegend: false, marker: { symbol: "triangle-down", size: 6, color: "rgb(96,112,140)" },
  }] : [];
}

function bandTraces(time, [low, high], yaxis) {
  const isFlat = !Array.isArray(low) && !Array.isArray(high);
  const x = isFlat ? WHOLE_RUN : time;
  const edges = [low, high].filter((edge) => edge !== null);
  return edges.map((edge, i) => ({
    x, y: Array.isArray(edge) ? edge : x.map(() => edge), yaxis, mode: "lines",
    name: edges.length > 1 ? "band" : "limit", legendgroup: "band", hoverinfo: isFlat ? "skip" : "y",
    showlegend: yaxis === "y" && i === edges.length - 1,
    line: { width: 1, color: "#5aa874" }, fill: i ? "tonexty" : "none", fillcolor: "rgba(90,168,116,0.16)",
  }));
}

function panel(plot, lines, band, yaxis) {
  const showlegend = yaxis === "y";
  const traces = band ? bandTraces(plot.time, band, yaxis) : [];
  lines.forEach(([name, y], i) => traces.push({
    x: plot.time, y, yaxis, name: text(name), showlegend,
    mode: y.length <= 60 ? "lines+markers" : "lines", marker: { size: 4 },
    line: { width: i ? 1 : lines.length > 1 ? 3 : 1.5, color: LINE_COLOURS[i] },
  }));
  if (plot.outside && plot.outside.length) traces.push({
    x: plot.outside.map((i) => plot.time[i]), y: plot.outside.map((i) => lines[0][1][i]),
    yaxis, name: "outside", showlegend, mode: "markers", hoverinfo: "skip",
    marker: { size: plot.outside.length > 200 ? 3 : 7, color: "#c0261c" },
  });
  return traces;
}

function draw(target, chart, plot) {
  const traces = panel(plot, plot.lines, plot.band, "y");
  const marks = [
    ...spanTrace(chart.allowed, "allowed", "214,170,60"),
    ...spanTrace(chart.spans, chart.marked ?? "violation", "192,38,28"),
    ...spanTrace(chart.stalls, "rig held up", "109,53,168"),
  ];
  const axis = (title, domain) => ({
    title: { text: text(title), font: { size: 12 } }, domain, fixedrange: true, gridcolor: "#e9ecf1",
    zeroline: false, rangemode: chart.fromZero ? "tozero" : "normal",
  });
  const layout = {
    height: plot.difference ? 430 : 250, margin: { l: 70, r: 15, t: 32, b: 42 }, hovermode: "x unified",
    showlegend: true, legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: {
      title: { text: "time (s)", font: { size: 12 } }, range: [...timeRange], gridcolor: "#e9ecf1",
      zeroline: false, anchor: plot.difference ? "y2" : "y",
    },
    yaxis: axis(plot.unit, [plot.difference ? 0.42 : 0, 0.93]),
    yaxis3: { domain: [0.95, 1], range: [0, 1], visible: false, fixedrange: true },
  };
  if (faults.length) {
    layout.yaxis4 = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };
    marks.push(...faultTraces(), ...faultNames());
  }
  if (faults.length && plot.difference) {
    layout.yaxis5 = { ...layout.yaxis4, overlaying: "y2" };
    marks.push(...faultTraces().map((trace) => ({ ...trace, yaxis: "y5", showlegend: false })));
  }
  if (plot.difference) {
    const [[, actual], [, reference]] = plot.lines;
    const band = plot.band.map((edge) => minus(edge, reference));
    traces.push(...panel(plot, [["deviation", minus(actual, reference)]], band, "y2"));
    layout.yaxis2 = axis(`deviation ${plot.unit}`, [0, 0.36]);
  }
  const config = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
  return Plotly.react(target, [...traces, ...marks], layout, config);
}

// Plotly's own autorange would fit the whole run, and flatten a zoomed-in stretch.
function fitValues(target) {
  const update = {};
  for (const [id, axis] of [["y", "yaxis"], ["y2", "yaxis2"]]) {
    let low = Infinity, high = -Infinity;
    for (const trace of target.data.filter((trace) => trace.yaxis === id)) {
      trace.y.forEach((y, i) => {
        const isShown = trace.x === WHOLE_RUN || (trace.x[i] >= timeRange[0] && trace.x[i] <= timeRange[1]);
        if (y !== null && isShown) [low, high] = [Math.min(low, y), Math.max(high, y)];
      });
    }
    if (!(axis in target.layout)) continue;
    const margin = (high - low) * 0.08 || 1;
    if (timeRange === WHOLE_RUN || low > high) update[`${axis}.autorange`] = true;
    else update[`${axis}.range`] = [low - margin, high + margin];
  }
  return Plotly.relayout(target, { ...update, "xaxis.range": [...timeRange] });
}

function zoomTo(range) {
  timeRange = range;
  drawn.forEach(fitValues);
}

for (const holder of document.querySelectorAll("[data-chart]")) {
  const chart = charts[holder.dataset.chart];
  const add = (tag, properties) => holder.appendChild(Object.assign(document.createElement(tag), properties));
  const label = (plot) => plot.name + (plot.outside.length ? " (outside the band)" : "");
  const choice = chart.plots.length > 1 && add("select", { ariaLabel: "Signal" });
  if (!choice && chart.plots[0].outside) add("span", { className: "hint", textContent: `${chart.plots[0].name} ` });
  if (holder.dataset.first) {
    const first = Number(holder.dataset.first);
    add("button", { textContent: `Zoom to the first ${chart.marked ?? "violation"}`, onclick: () => zoomTo([first - 5, first + 10]) });
  }
  if (chart.plots.some((plot) => plot.thinnedFrom)) {
    add("span", { className: "hint", textContent: `Thinned to its extremes; the strip on top marks every ${chart.marked ?? "violation"}.` });
  }
  const target = add("div");
  if (choice) {
    chart.plots.forEach((plot, i) => choice.add(new Option(label(plot), i, false, i === chart.shown)));
    choice.onchange = () => draw(target, chart, chart.plots[choice.value]).then(fitValues);
  }
  draw(target, chart, chart.plots[chart.shown]).then(() => {
    drawn.push(target);
    target.on("plotly_doubleclick", () => zoomTo(WHOLE_RUN));
    target.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change) zoomTo([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
    });
  });
}
