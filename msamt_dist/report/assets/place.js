"use strict";

// A reload keeps the chosen views, the filter and the open folds. The browser keeps the scroll position.
// This runs before the charts and the table are drawn, which then find their controls already set.
function keepPlace() {
  const keyOf = (element) => {
    const part = element.closest("[data-chart], section");
    const number = [...part.querySelectorAll(element.tagName)].indexOf(element);
    return `${part.dataset.chart ?? part.id} ${element.tagName} ${number}`;
  };
  const property = (element) => (element.tagName === "DETAILS" ? "open" : "value");
  const controls = [...document.querySelectorAll("main select, main input, main details")];

  const place = history.state ?? {};
  for (const control of controls) {
    control[property(control)] = place[keyOf(control)] ?? control[property(control)];
    if (control.selectedIndex < 0) control.selectedIndex = 0;
  }
  const remember = () => {
    const entries = controls.map((control) => [keyOf(control), control[property(control)]]);
    history.replaceState(Object.fromEntries(entries), "");
  };
  for (const event of ["change", "input", "toggle"]) addEventListener(event, remember, true);
}

keepPlace();
