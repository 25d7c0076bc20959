"use strict";

// Plotly's parallel coordinates have no logarithmic axis: one that is marked `log` holds exponents.
function shortNumber(axis, place) {
  const [value, low, high] = [place, ...axis.range].map((number) => (axis.log ? 10 ** number : number));
  const shared = Math.max(0, Math.floor(Math.log10(Math.abs(value) / (high - low))));
  return formatted(Number(value.toPrecision(Math.min(3 + shared, 15))));
}

function writeTicks(plot) {
  const valuesOf = ({ __data__: { model, visibleIndex } }) => model.dimensions[visibleIndex].values;
  for (const group of plot.querySelectorAll(".y-axis")) {
    const axis = plot.data[0].dimensions.find(({ values }) => values === valuesOf(group));
    if (axis.tickvals) continue;
    for (const tick of group.querySelectorAll(".tick text")) tick.textContent = shortNumber(axis, tick.__data__);
    group.querySelector(".axis-extent-bottom-text").textContent = shortNumber(axis, axis.range[0]);
    group.querySelector(".axis-extent-top-text").textContent = shortNumber(axis, axis.range[1]);
  }
}

// The dragged ranges in figures, and how many lines pass through them all.
function describeFilter(axes) {
  const rangesOf = ({ constraintrange }) => (Array.isArray(constraintrange[0]) ? constraintrange : [constraintrange]);
  const filtered = axes.filter(({ constraintrange }) => constraintrange);
  if (!filtered.length) return "";
  const passes = (axis, row) => rangesOf(axis).some(([low, high]) => low <= axis.values[row] && axis.values[row] <= high);
  const rows = [...axes[0].values.keys()];
  const kept = rows.filter((row) => filtered.every((axis) => passes(axis, row)));
  const inWords = (axis, [low, high]) =>
    axis.tickvals
      ? axis.ticktext.filter((_, at) => low <= axis.tickvals[at] && axis.tickvals[at] <= high).join(" or ")
      : `${shortNumber(axis, Math.max(low, axis.range[0]))} to ${shortNumber(axis, Math.min(high, axis.range[1]))}`;
  const parts = filtered.map((axis) => `${axis.name} ${rangesOf(axis).map((range) => inWords(axis, range)).join(" or ")}`);
  return `${kept.length} of ${rows.length} lines have ${parts.join(", and ")}.`;
}

function followFilter(figure) {
  const [plot, output] = [figure.querySelector(".plot"), figure.parentElement.querySelector("output")];
  const update = () => {
    writeTicks(plot);
    output.textContent = describeFilter(plot.data[0].dimensions);
  };
  for (const event of ["plotly_afterplot", "plotly_restyle"]) plot.on(event, update);
  update();
}

const parallel = document.querySelector("[data-chart=parallel]");
parallel?.addEventListener("plotted", () => followFilter(parallel), { once: true });
