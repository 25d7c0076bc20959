"use strict";

// Only one page of rows is in the document at a time. Cells are set as text, never as markup.
function evaluationTable(section, { columns, operands, matching }) {
  const PAGE = 15;
  const [RANK, OUTCOME] = [1, 2];
  const isText = columns.map(({ cells }) => cells.some((cell) => typeof cell === "string"));
  const ids = columns[0].cells;
  const chosen = new Set(matching ?? ids);
  const everyRow = [...ids.keys()].filter((row) => chosen.has(ids[row]));
  const collator = new Intl.Collator("en", { numeric: true });
  const [filter, body] = [section.querySelector("input"), section.querySelector("tbody")];
  const [previous, next] = section.querySelectorAll("[data-step]");
  let [rows, start, sortedBy, direction] = [everyRow, 0, RANK, 1];

  const headings = columns.map(({ name }, at) => {
    const heading = document.createElement("th");
    const button = heading.appendChild(document.createElement("button"));
    heading.className = isText[at] ? "" : "n";
    button.textContent = button.title = name;
    heading.addEventListener("click", () => {
      [sortedBy, direction] = [at, at === sortedBy ? -direction : 1];
      arrange();
    });
    return heading;
  });

  // A name that was too large for `operands` is read from its rounded column, if it has one.
  function operand(name, index) {
    const whole = Object.hasOwn(operands, name) ? operands[name] : undefined;
    if (whole && index === null) return (row) => whole[row];
    if (whole) {
      if (whole.every((entries) => entries?.at(index) === undefined)) throw new Error(`${name} has no entry ${index}`);
      return (row) => (whole[row]?.at(index) === undefined ? null : [whole[row].at(index)]);
    }
    const column = columns.find(({ key }) => key === (index === null ? name : `${name}[${index}]`));
    if (column) return (row) => (column.cells[row] === null ? null : [column.cells[row]]);
    if (whole === null) throw new Error(`${name} is too large for this page; use --where`);
  }

  // As with `--where`, only feasible designs meet a condition, unless it asks for an outcome.
  function meeting(text) {
    let namesOutcome = false;
    const holds = parseCondition(text, (name, index) => {
      namesOutcome ||= name === "outcome" && !Object.hasOwn(operands, name);
      return operand(name, index);
    });
    const found = everyRow.filter((row) => holds(row) && (namesOutcome || columns[OUTCOME].cells[row] === "feasible"));
    return [found, namesOutcome ? "" : "Only feasible designs are listed."];
  }

  function containing(wanted) {
    const texts = columns.filter((_, at) => isText[at]);
    // "feasible" must not find "infeasible".
    const matches = (cell) => (wanted === "feasible" ? cell === wanted : cell?.toLowerCase().includes(wanted));
    const digits = wanted.match(/^(?:evaluation|id|#)?\s*(\d[\d,]*)$/)?.[1];
    const numbered = digits ? ids.indexOf(Number(digits.replaceAll(",", ""))) : -1;
    // An evaluation's number finds that alone, and not every "region 2" or "node12".
    const isWanted = (row) => (numbered < 0 ? texts.some(({ cells }) => matches(cells[row])) : row === numbered);
    return everyRow.filter((row) => !wanted || isWanted(row));
  }

  function arrange() {
    const text = filter.value.trim();
    let remark = "";
    rows = containing(text.toLowerCase());
    if (/[<>=≤≥]|\sin\s*[[(]/.test(text)) {
      try {
        [rows, remark] = meeting(text);
      } catch ({ message }) {
        if (!rows.length) remark = `This condition cannot be read: ${message}.`; // else it is part of an error's text
      }
    }
    section.querySelector(".condition").textContent = remark;
    const { cells } = columns[sortedBy];
    const compare = isText[sortedBy] ? collator.compare : (a, b) => a - b;
    const isEmpty = (row) => cells[row] === null;
    rows.sort((a, b) => (isEmpty(a) || isEmpty(b) ? isEmpty(a) - isEmpty(b) : direction * compare(cells[a], cells[b])));
    headings.forEach((heading, at) => {
      heading.ariaSort = at !== sortedBy ? null : direction > 0 ? "ascending" : "descending";
    });
    turnTo(0);
  }

  function turnTo(first) {
    start = first;
    body.replaceChildren();
    for (const row of rows.slice(start, start + PAGE)) {
      const line = body.insertRow();
      const choose = () => dispatchEvent(new CustomEvent("chosen", { detail: ids[row] }));
      line.tabIndex = 0;
      line.addEventListener("click", choose);
      line.addEventListener("keydown", ({ key }) => key === "Enter" && choose());
      columns.forEach(({ cells }, at) => {
        const cell = line.insertCell();
        cell.textContent = formatted(cells[row]);
        cell.className = at === OUTCOME ? `outcome ${cells[row]}` : isText[at] ? "name" : "n";
        if (isText[at]) cell.title = cell.textContent;
      });
    }
    const [from, to, all] = [start + 1, start + body.rows.length, rows.length].map((n) => n.toLocaleString("en"));
    section.querySelector("output").textContent = rows.length ? `${from} to ${to} of ${all}` : "No match";
    previous.disabled = start === 0;
    next.disabled = start + PAGE >= rows.length;
  }

  section.querySelector("thead").insertRow().append(...headings);
  filter.addEventListener("input", arrange);
  for (const button of [previous, next]) {
    button.addEventListener("click", () => turnTo(start + PAGE * button.dataset.step));
  }
  arrange();
}

const evaluations = document.getElementById("evaluations");
if (evaluations) evaluationTable(evaluations, report.table);
