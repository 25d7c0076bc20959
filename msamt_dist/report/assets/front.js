"use strict";

// Shows the design that was clicked in the front's plot, or whose number was typed. Cells are set as text.
function showDesigns(section, columns, front) {
  const [plot, number] = [section.querySelector(".plot"), section.querySelector("input")];
  const [table, tag] = [section.querySelector("table"), section.querySelector(".tag")];
  const [ids, outcomes] = [columns[0].cells, columns[2].cells];
  const objectives = columns.filter(({ group }) => group === "Objectives");

  function verdict(row) {
    if (row < 0) return "no such evaluation";
    if (ids[row] === front.compromise) return "best compromise";
    if (front.ids.includes(ids[row])) return "on the front";
    if (outcomes[row] !== "feasible") return outcomes[row];
    return objectives.some(({ cells }) => cells[row] === null) ? "lacks an objective" : "dominated";
  }

  function show() {
    const row = ids.indexOf(number.valueAsNumber);
    tag.textContent = verdict(row);
    table.replaceChildren();
    for (const title of row < 0 ? [] : ["Objectives", "Variables", "Other outputs"]) {
      const shown = columns.filter(({ group, cells }) => group === title && cells[row] !== null);
      if (!shown.length) continue;
      const body = table.createTBody();
      const heading = body.insertRow().appendChild(document.createElement("th"));
      Object.assign(heading, { textContent: title, colSpan: 2 });
      for (const { name, cells } of shown) {
        const line = body.insertRow();
        Object.assign(line.insertCell(), { textContent: name, title: name, className: "name" });
        Object.assign(line.insertCell(), { textContent: formatted(cells[row]), className: "n" });
      }
    }
    const rings = [...plot.data.keys()].filter((at) => plot.data[at].name === "shown");
    const [x, y] = [0, 1].map((side) => rings.map((at) => [objectives[plot.data[at].meta[side]].cells[row] ?? null]));
    Plotly.restyle(plot, { x, y }, rings);
  }

  plot.on("plotly_click", ({ points }) => {
    number.value = points[0].customdata;
    number.dispatchEvent(new Event("input", { bubbles: true }));
  });
  plot.closest("figure").addEventListener("plotted", show); // another view has put the ring back
  number.addEventListener("input", show);
  show();
}

// This runs before the charts are drawn, or it could miss the event.
const frontSection = document.getElementById("front");
frontSection?.addEventListener("plotted", () => showDesigns(frontSection, report.table.columns, report.front), {
  once: true,
});
