"use strict";

const PRINT_WIDTH = 660; // pixels, which fit both A4 and Letter paper
const charts = [...document.querySelectorAll(".chart")];
const switches = [...document.querySelectorAll(".switch input")];

function draw(chart) {
  const { data, layout } = JSON.parse(chart.dataset.figure);
  // On a touch screen, dragging must scroll the page.
  if (matchMedia("(pointer: coarse)").matches) layout.dragmode = false;
  const config = { displayModeBar: false, showTips: false, typesetMath: false };
  return Plotly.newPlot(chart, data, { ...layout, width: chart.clientWidth }, config);
}

function show(name, visible) {
  for (const other of switches) if (other.value === name) other.checked = visible;
  for (const row of document.querySelectorAll("tr[data-series]")) {
    if (row.dataset.series === name) row.hidden = !visible;
  }
  for (const chart of charts) {
    const traces = chart.data.flatMap((trace, index) => (trace.meta === name ? [index] : []));
    if (traces.length) Plotly.restyle(chart, { visible }, traces);
  }
}

function resize(width) {
  for (const chart of charts) {
    const wanted = width || chart.clientWidth;
    if (chart.layout.width !== wanted) Plotly.relayout(chart, { width: wanted });
  }
}

Promise.all(charts.map(draw)).then(() => {
  let printing = false;
  for (const box of switches) {
    box.addEventListener("change", () => show(box.value, box.checked));
    if (!box.checked) show(box.value, false);
  }
  addEventListener("resize", () => printing || resize());
  addEventListener("beforeprint", () => {
    printing = true;
    // The only scenario is printed. Of several, those are printed that the reader has opened.
    const sources = document.querySelectorAll("details");
    if (sources.length === 1) sources[0].open = true;
    resize(PRINT_WIDTH);
  });
  addEventListener("afterprint", () => {
    printing = false;
    resize();
  });
  resize(); // A scroll bar may have appeared.
  document.body.dataset.ready = "true";
});
