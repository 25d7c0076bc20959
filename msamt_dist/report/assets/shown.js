"use strict";

// Shows one evaluation: the one whose number was typed, or that was clicked in a plot or in the table.
// Cells are set as text.
function evaluationPanel(panel, { columns, margins }, front) {
  const [number, table, tag] = ["input", "table", ".tag"].map((selector) => panel.querySelector(selector));
  const [ids, outcomes] = [columns[0].cells, columns[2].cells];
  const objectives = columns.filter(({ group }) => group === "Objectives");

  function verdict(row) {
    if (row < 0) return "no such evaluation";
    if (!front) return outcomes[row];
    if (ids[row] === front.compromise) return "best compromise";
    if (front.ids.includes(ids[row])) return "on the front";
    if (outcomes[row] !== "feasible") return outcomes[row];
    return objectives.some(({ cells }) => cells[row] === null) ? "lacks an objective" : "dominated";
  }

  function ring(row) {
    const plot = document.querySelector("[data-chart=front] .js-plotly-plot");
    if (!plot) return;
    const rings = [...plot.data.keys()].filter((at) => plot.data[at].name === "shown");
    const [x, y] = [0, 1].map((side) => rings.map((at) => [objectives[plot.data[at].meta[side]].cells[row] ?? null]));
    Plotly.restyle(plot, { x, y }, rings);
  }

  function margin(limits, entry, value, room) {
    const limit = limits[limits.length > 1 ? entry : 0];
    const where = `${formatted(value)}${entry === null ? "" : ` at entry ${entry}`}, limit ${limit}`;
    const verdict = room < 0 ? `broken by ${formatted(-room)}` : `margin ${formatted(room)}`;
    return { textContent: `${verdict}\n${where}`, className: `n margin${room < 0 ? " broken" : ""}` };
  }

  function show() {
    const row = ids.indexOf(number.valueAsNumber);
    tag.textContent = verdict(row);
    table.replaceChildren();
    for (const title of row < 0 ? [] : ["Failure", "Objectives", "Margins", "Variables", "Other outputs"]) {
      const parts = title === "Margins" ? margins : columns.filter(({ group }) => group === title);
      const shown = parts.filter(({ cells }) => cells[row] !== null);
      if (!shown.length) continue;
      const body = table.createTBody();
      const heading = body.insertRow().appendChild(document.createElement("th"));
      Object.assign(heading, { textContent: title, colSpan: 2 });
      for (const { name, cells, limits } of shown) {
        const line = body.insertRow();
        Object.assign(line.insertCell(), { textContent: name, title: name, className: "name" });
        const plain = { textContent: limits ? "" : formatted(cells[row]), className: title === "Failure" ? "message" : "n" };
        Object.assign(line.insertCell(), limits ? margin(limits, ...cells[row]) : plain);
      }
    }
    ring(row);
  }

  function choose(id) {
    if (!ids.includes(id)) return;
    number.value = id;
    number.dispatchEvent(new Event("input", { bubbles: true }));
    panel.scrollIntoView({ block: "nearest" });
  }

  const frontFigure = document.querySelector("[data-chart=front]");
  const followClicks = () => frontFigure.querySelector(".plot").on("plotly_click", ({ points }) => choose(points[0].customdata));
  frontFigure?.addEventListener("plotted", followClicks, { once: true });
  frontFigure?.addEventListener("plotted", show); // another view has put the ring back
  addEventListener("chosen", ({ detail }) => choose(detail));
  number.addEventListener("input", show);
  show();
}

const shownPanel = document.getElementById("shown");
if (shownPanel) evaluationPanel(shownPanel, report.table, report.front);
