// The slider. The bounds over a range are the least lower and the greatest upper value on the grid in it.
for (const explorer of document.querySelectorAll(".explorer")) {
  const positions = explorer.dataset.positions.split(" ");
  const sliders = [...explorer.querySelectorAll("input")];
  const tables = [...explorer.querySelectorAll("table")];
  const choice = explorer.querySelector("select");
  const current = () => tables[choice?.selectedIndex ?? 0];
  const numbers = (text) => (text ? text.split(" ").map(Number) : []);
  const valueOf = (text) => Number(text.replaceAll(",", "").replaceAll("−", "-").replace("∞", "Infinity"));
  const span = ([lower, upper]) => (lower === upper ? lower : `${lower} to ${upper}`);

  const drawBars = (row, explored) => {
    const scale = "ratio" in row.dataset ? Math.log : Number;
    const bars = { explored: explored.map(scale), declared: numbers(row.dataset.declared).map(scale), null: [0, 0] };
    const ends = Object.values(bars).flat().filter(Number.isFinite);
    const [least, most] = [Math.min(...ends), Math.max(...ends)];
    const share = (value) => 100 * Math.min(1, Math.max(0, (value - least) / (most - least || 1)));
    for (const [name, [lower, upper]] of Object.entries(bars)) {
      const bar = row.querySelector(`i.${name}`);
      bar.hidden = lower === undefined;
      bar.style.left = `${share(lower)}%`;
      bar.style.width = `${share(upper) - share(lower)}%`;
    }
  };

  const update = () => {
    const [from, to] = sliders.map((slider) => slider.valueAsNumber);
    for (const slider of sliders) {
      slider.nextElementSibling.value = positions[slider.valueAsNumber];
      slider.setAttribute("aria-valuetext", positions[slider.valueAsNumber]);
    }
    const sorted = (texts) => texts.split(" ").slice(from, to + 1).sort((a, b) => valueOf(a) - valueOf(b) || 0);
    const outermost = (lowers, uppers) => [sorted(lowers)[0], sorted(uppers).at(-1)];
    const declared = current().dataset.start === `${from} ${to}`;
    for (const row of current().querySelectorAll("tr[data-lower]")) {
      const { lower, upper, ci_lower, ci_upper, start } = row.dataset;
      const explored = [outermost(lower, upper), outermost(ci_lower, ci_upper)];
      const [bounds, interval] = declared && start ? start.split("|") : explored.map(span);
      row.querySelector("output").value = `${bounds}\n(${interval})`;
      drawBars(row, explored[0].map(valueOf));
    }
  };

  const reset = () => {
    for (const table of tables) table.hidden = table !== current();
    numbers(current().dataset.start).forEach((position, end) => (sliders[end].value = position));
    update();
  };

  sliders.forEach((slider, end) =>
    slider.addEventListener("input", () => {
      if (sliders[0].valueAsNumber > sliders[1].valueAsNumber) sliders[1 - end].value = slider.value;
      update();
    }),
  );
  choice?.addEventListener("change", reset);
  explorer.querySelector("button").addEventListener("click", reset);
  reset();
  explorer.hidden = false;
}
