// Opens the trace of a number. Text is only ever set as text, never as markup.
(() => {
  const dialog = document.getElementById("trace");
  let traces; // parsed at the first click, so that a large report opens quickly

  const element = (tag, ...content) => {
    const made = document.createElement(tag);
    made.append(...content);
    return made;
  };

  // Puts the trace to one side of the number or, on a narrow screen, above or below it.
  const beside = (number) => {
    const { left, right, top, bottom } = number.getBoundingClientRect();
    const [gap, least, most] = [12, 360, 544];
    const { clientWidth: width, clientHeight: height } = document.documentElement;
    let inset = top > height - bottom ? [0, 0, height - top + gap, 0] : [bottom + gap, 0, 0, 0];
    if (width - right > least) inset = [0, 0, 0, Math.max(right + gap, width - most)];
    else if (left > least) inset = [0, Math.max(width - left + gap, width - most), 0, 0];
    dialog.style.inset = inset.map((pixels) => `${pixels}px`).join(" ");
    number.classList.add("traced");
    dialog.addEventListener("close", () => number.classList.remove("traced"), { once: true });
  };

  const outside = ({ clientX: x, clientY: y }) => {
    const { left, right, top, bottom } = dialog.getBoundingClientRect();
    return x < left || x > right || y < top || y > bottom;
  };

  const open = (number) => {
    traces ??= JSON.parse(document.getElementById("traces").textContent);
    const id = number.dataset.id ?? number.dataset.count;
    const [name, shared, own, values] = traces.numbers[id];
    const sections = [...values[number.dataset.per ?? 1], ...own, ...traces.shared[shared]].flatMap(([heading, ...lines]) => [
      element("h3", traces.lines[heading]),
      element("ul", ...lines.map((line) => element("li", traces.lines[line]))),
    ]);
    document.getElementById("trace-title").textContent = traces.lines[name];
    document.getElementById("trace-body").replaceChildren(element("code", id), ...sections);
    number.focus({ preventScroll: true }); // closing the dialog returns here
    beside(number);
    dialog.showModal();
    dialog.scrollTop = 0;
  };

  const numberAt = (event) => event.target.closest?.("[data-id], [data-count]");

  document.addEventListener("click", (event) => {
    const number = numberAt(event);
    if (number) open(number);
    else if (event.target === dialog && outside(event)) dialog.close();
  });
  document.addEventListener("keydown", (event) => {
    const number = numberAt(event);
    if (number && (event.key === "Enter" || event.key === " ")) {
      event.preventDefault();
      open(number);
    }
  });
  document.documentElement.classList.add("traceable");
  document.getElementById("hint").hidden = false;
})();
