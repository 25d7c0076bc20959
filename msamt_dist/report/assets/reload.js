"use strict";

// A page in a file may not ask whether the file has changed, so it reloads whenever the reader leaves it alone.
function reloadWhenIdle() {
  const IDLE_MILLISECONDS = 10_000;
  let timer;
  const postpone = () => {
    clearTimeout(timer);
    timer = setTimeout(() => (document.body.dataset.drawn ? location.reload() : postpone()), IDLE_MILLISECONDS);
  };
  for (const event of ["pointerdown", "pointermove", "keydown", "wheel", "input"]) addEventListener(event, postpone, true);
  postpone();
}

reloadWhenIdle();
