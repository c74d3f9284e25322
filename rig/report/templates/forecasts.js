const byId = (id) => document.getElementById(id);
// Plotly reads tags in its labels.
const plain = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
const axis = (title, more) => ({ title: { text: title }, gridcolor: "#e9ecf1", zeroline: false, ...more });
const frame = (height) => ({
  height, margin: { l: 70, r: 15, t: 32, b: 48 }, showlegend: true,
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
});
const config = { displayModeBar: false, responsive: true, doubleClick: "autosize", showTips: false };

function drawFans() {
  const trip = byId("trip").value, measured = data.trips[trip][1];
  const [name, fans] = data.fans[byId("predictor").value], fan = fans[trip];
  const lines = { x: [], y: [] }, bands = { x: [], y: [] };
  fan.rows.forEach((row, i) => {
    const origin = i * data.every, times = row.map((_, k) => origin + k + 1);
    lines.x.push(origin, ...times, null);
    lines.y.push(measured[origin], ...row, null);
    if (!fan.low) return;
    bands.x.push(origin, ...times, ...[...times].reverse(), null);
    bands.y.push(measured[origin], ...fan.high[i], ...[...fan.low[i]].reverse(), null);
  });
  const traces = [
    { ...bands, name: "interval", mode: "none", fill: "toself", fillcolor: "rgba(20,88,168,0.12)", hoverinfo: "skip" },
    { y: measured, name: "measured", mode: "lines", line: { color: "#1d2530", width: 2 } },
    { ...lines, name: plain(name), mode: "lines", line: { color: "#c0261c", width: 1.2 } },
  ].filter((trace) => trace.y.length);
  Plotly.react("fans", traces, {
    ...frame(420), uirevision: trip,
    xaxis: axis("time (s)", { range: [0, Math.min(measured.length + 10, 500)] }), yaxis: axis(data.axis),
  }, config);
}

function drawHistograms() {
  const { centres, shares } = data.histograms[byId("step").value];
  const traces = shares.map(([name, y], i) => ({
    x: centres, y, name: plain(name),
    ...(i ? { mode: "lines", line: { shape: "hvh", width: 1.5 } } : { type: "bar", marker: { color: "#a9c3e3" } }),
  }));
  Plotly.react("histograms", traces, {
    ...frame(360), bargap: 0.05, hovermode: "x unified",
    xaxis: axis(`forecast minus measured (${data.unit})`), yaxis: axis("share of errors (%)", { type: "log", dtick: 1 }),
  }, config);
}

for (const [id, labels, draw] of [
  ["predictor", data.fans.map(([name]) => name), drawFans],
  ["trip", data.trips.map(([name]) => name.slice(0, 80)), drawFans],
  ["step", data.histograms.map((own) => own.label), drawHistograms],
]) {
  labels.forEach((label, i) => byId(id).add(new Option(label, i)));
  byId(id).onchange = draw;
}
drawFans();
drawHistograms();
