"use strict";

// A page in a file may not ask whether the file has changed, so it reloads whenever the reader leaves it alone.
function reloadWhenIdle() {
  const IDLE_MILLISECONDS = 10_000;
  let timer;
  const postpone = () => {
    clearTimeout(timer);
    if (document.body.dataset.drawn) timer = setTimeout(() => location.reload(), IDLE_MILLISECONDS);
  };
  for (const event of ["drawn", "pointerdown", "pointermove", "keydown", "wheel", "input"]) {
    addEventListener(event, postpone, true);
  }
  postpone();
}

reloadWhenIdle();
