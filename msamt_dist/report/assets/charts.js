"use strict";

const report = JSON.parse(document.getElementById("data").textContent);

// The buttons are listed, so that none that uploads the figure can appear.
const saveButton = { name: "save", title: "Download plot as a PNG", icon: Plotly.Icons.camera, click: save };
const config = { responsive: true, displaylogo: false, scrollZoom: false, modeBarButtons: [[saveButton]] };

function chosenView(figure) {
  return report.charts[figure.dataset.chart][figure.querySelector("select")?.selectedIndex ?? 0];
}

// A picture leaves the page behind, so its title and its file's name say what it shows, and of which run.
function save(plot) {
  const figure = plot.closest("figure");
  const { output, label } = chosenView(figure);
  const heading = figure.querySelector(".heading > :first-child").textContent;
  const subject = output || label;
  const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  const text = `${escaped(subject ? `${heading}: ${subject}` : heading)}<br><sup>${escaped(report.run)}</sup>`;
  const [data, layout] = structuredClone([plot.data, plot.layout]);
  const ROOM = 56;
  layout.title = { text, x: 0.01, y: 1, yanchor: "top", pad: { t: 22 } };
  layout.margin.t += ROOM;
  for (const axis of data[0].dimensions ?? []) if (axis.log) axis.label = `log10 ${axis.label}`;
  const name = [report.run, heading, subject].map((part) => part.slice(0, 60)).join(" ");
  const filename = name.match(/[\p{L}\p{N}_]+/gu).join("-");
  Plotly.downloadImage({ data, layout }, { filename, width: plot.clientWidth, height: layout.height + ROOM, scale: 2 });
}

// A swipe scrolls the page, but on an axis of the parallel coordinates. A tap still reaches Plotly, as a click.
function leaveTouchesToThePage(plot) {
  const withhold = (event) => event.target.closest(".axis-brush") || event.stopPropagation();
  for (const type of ["touchstart", "touchmove", "touchend"]) {
    plot.addEventListener(type, withhold, { capture: true, passive: true });
  }
}

function formatted(value) {
  const isPlain = typeof value !== "number" || value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e9);
  return isPlain ? value : value.toExponential().replace("+", "");
}

function hasWebGl() {
  const context = document.createElement("canvas").getContext("webgl");
  return context !== null;
}

async function show(figure) {
  const view = chosenView(figure);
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
    figure.querySelector("select")?.addEventListener("change", () => show(figure));
    leaveTouchesToThePage(figure.querySelector(".plot"));
    await new Promise((resume) => setTimeout(resume));
    await show(figure).catch(reportError);
  }
  document.body.dataset.drawn = "all";
  dispatchEvent(new Event("drawn"));
}

// The other scripts listen for the plots, so they must have run first.
addEventListener("DOMContentLoaded", drawAll);
