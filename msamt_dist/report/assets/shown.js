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
    return front.means ? "a single result" : "dominated";
  }

  const meansOf = (row) => front?.means?.[front.ids.indexOf(ids[row])];

  function addGroup(title, entries) {
    if (!entries.length) return;
    const body = table.createTBody();
    const heading = body.insertRow().appendChild(document.createElement("th"));
    Object.assign(heading, { textContent: title, colSpan: 2 });
    for (const [name, cell] of entries) {
      const line = body.insertRow();
      Object.assign(line.insertCell(), { textContent: name, title: name, className: "name" });
      Object.assign(line.insertCell(), cell);
    }
  }

  function ring(row) {
    const plot = document.querySelector("[data-chart=front] .js-plotly-plot");
    if (!plot) return;
    const rings = [...plot.data.keys()].filter((at) => plot.data[at].name === "shown");
    const values = meansOf(row) ?? objectives.map(({ cells }) => cells[row] ?? null);
    const [x, y] = [0, 1].map((side) => rings.map((at) => [values[plot.data[at].meta[side]]]));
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
    const texts = front?.texts?.[front.ids.indexOf(ids[row])];
    if (texts) addGroup("Estimated means", objectives.map(({ name }, at) => [name, { textContent: texts[at], className: "n" }]));
    for (const title of row < 0 ? [] : ["Failure", "Objectives", "Margins", "Variables", "Other outputs"]) {
      const parts = title === "Margins" ? margins : columns.filter(({ group }) => group === title);
      const plain = (cell) => ({ textContent: formatted(cell), className: title === "Failure" ? "message" : "n" });
      const shown = parts.filter(({ cells }) => cells[row] !== null);
      const entries = shown.map(({ name, cells, limits }) => [name, limits ? margin(limits, ...cells[row]) : plain(cells[row])]);
      addGroup(texts && title === "Objectives" ? "This single result" : title, entries);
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
