// Copies a table, and saves tables and figures. All is made from what the page shows, so it holds no more.
(() => {
  const DPI = 300;
  // The chunk that tells a PNG's reader of those 300 dpi, with its checksum. It follows the 33 bytes of header.
  const RESOLUTION = Uint8Array.from("000000097048597300002e2300002e230178a53f76".match(/../g), (x) => parseInt(x, 16));

  const textOf = (cell) => cell.textContent.replace(/\s+/g, " ").trim();
  // As in the CSV files of tables/, an apostrophe keeps a spreadsheet from running text as a formula.
  const inert = (text) => (/^[=+@-]/.test(text) && !/^-[\d.]+(e[+-]?\d+)?$/i.test(text) ? `'${text}` : text);

  const delimited = (table, separator) => {
    const quoted = (text) => (text.includes(separator) || text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text);
    const fields = (cell) => [quoted(inert(textOf(cell))), ...Array(cell.colSpan - 1).fill("")];
    return [...table.rows].map((row) => `${[...row.cells].flatMap(fields).join(separator)}\n`).join("");
  };

  const markup = (figure) => {
    const plain = Object.assign(document.createElement("table"), { border: 1, style: "border-collapse: collapse" });
    for (const row of figure.querySelector("table").rows) {
      const copy = plain.insertRow();
      for (const cell of row.cells) {
        const made = Object.assign(copy.insertCell(), { textContent: textOf(cell), colSpan: cell.colSpan });
        const bold = row.matches("thead tr, .heading") ? "font-weight: bold;" : "";
        // Excel would take the level 10-19 for a date, unless it is told that the cell holds text.
        made.setAttribute("style", bold + (cell.matches(".n") ? "text-align: right" : 'mso-number-format: "\\@"'));
      }
    }
    const paragraph = (part) => (part ? Object.assign(document.createElement("p"), { textContent: textOf(part) }).outerHTML : "");
    const [caption, footnote] = ["figcaption", ".footnote"].map((name) => paragraph(figure.querySelector(name)));
    return `<meta charset="utf-8">${caption}${plain.outerHTML}${footnote}`;
  };

  const copy = (figure, button) => {
    const fill = (event) => {
      event.clipboardData.setData("text/html", markup(figure));
      event.clipboardData.setData("text/plain", delimited(figure.querySelector("table"), "\t"));
      event.preventDefault();
    };
    document.addEventListener("copy", fill);
    // Unlike navigator.clipboard, this needs no permission, and works in a file opened from a disk.
    button.textContent = document.execCommand("copy") ? "Copied" : "Not copied";
    document.removeEventListener("copy", fill);
    setTimeout(() => (button.textContent = "Copy"), 2000);
  };

  const save = (name, type, ...content) => {
    const href = URL.createObjectURL(new Blob(content, { type }));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  };

  const bytesOf = (address) => Uint8Array.from(atob(address.split(",")[1]), (letter) => letter.charCodeAt(0));

  const png = (image) => {
    const [width, height] = [image.naturalWidth, image.naturalHeight].map((pixels) => Math.round((pixels * DPI) / 96));
    const canvas = Object.assign(document.createElement("canvas"), { width, height });
    const pen = Object.assign(canvas.getContext("2d"), { fillStyle: "#fff" });
    pen.fillRect(0, 0, width, height);
    pen.drawImage(image, 0, 0, width, height);
    const bytes = bytesOf(canvas.toDataURL("image/png"));
    return [bytes.subarray(0, 33), RESOLUTION, bytes.subarray(33)];
  };

  const actions = {
    table: {
      Copy: copy,
      CSV: (figure) => save(`${figure.dataset.name}.csv`, "text/csv", "\ufeff", delimited(figure.querySelector("table"), ",")),
    },
    plot: {
      SVG: (figure) => save(`${figure.dataset.name}.svg`, "image/svg+xml", bytesOf(figure.querySelector("img").src)),
      PNG: (figure) => save(`${figure.dataset.name}.png`, "image/png", ...png(figure.querySelector("img"))),
    },
  };

  for (const figure of document.querySelectorAll("figure")) {
    const bar = Object.assign(document.createElement("div"), { className: "take", role: "group" });
    bar.ariaLabel = `Take ${figure.querySelector("figcaption b").textContent}`;
    for (const [name, act] of Object.entries(actions[figure.className])) {
      const button = Object.assign(document.createElement("button"), { type: "button", textContent: name });
      button.addEventListener("click", () => act(figure, button));
      bar.append(button);
    }
    figure.append(bar);
  }
})();
