"use strict";

const report = JSON.parse(document.getElementById("data").textContent);

// The buttons are listed, so that none that uploads the figure can appear.
const config = { responsive: true, displaylogo: false, scrollZoom: false, modeBarButtons: [["toImage"]] };

function formatted(value) {
  const isPlain = typeof value !== "number" || value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e9);
  return isPlain ? value : value.toExponential().replace("+", "");
}

function hasWebGl() {
  const context = document.createElement("canvas").getContext("webgl");
  return context !== null;
}

async function show(figure, view) {
  const [plot, warning] = [figure.querySelector(".plot"), figure.querySelector(".warning")];
  const drawable = !["parcoords", "mesh3d"].includes(view.data[0].type) || hasWebGl();
  warning.textContent = drawable ? view.warning : "This plot needs WebGL, which this browser has switched off.";
  warning.hidden = !warning.textContent;
  plot.style.minHeight = drawable ? `${view.layout.height}px` : "0";
  if (!drawable) return;
  figure.querySelector("figcaption").textContent = view.caption;
  // Plotly writes zooms and filters into what it is given, and views share their parts.
  await Plotly.react(plot, structuredClone(view.data), structuredClone(view.layout), config);
  figure.dispatchEvent(new Event("plotted", { bubbles: true }));
}

// One at a time, so that the top of the page can be read while the rest is drawn.
async function drawAll() {
  for (const figure of document.querySelectorAll("[data-chart]")) {
    const views = report.charts[figure.dataset.chart];
    const select = figure.querySelector("select");
    select?.addEventListener("change", () => show(figure, views[select.selectedIndex]));
    await new Promise((resume) => setTimeout(resume));
    await show(figure, views[select?.selectedIndex ?? 0]).catch(reportError);
  }
  document.body.dataset.drawn = "all";
  dispatchEvent(new Event("drawn"));
}

drawAll();
