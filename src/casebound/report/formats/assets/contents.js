// The table of contents marks the section that is being read. On a narrow screen it folds into one line.
(() => {
  const contents = document.querySelector("nav details");
  const links = [...contents.querySelectorAll("a")];
  const targetOf = (link) => document.getElementById(link.hash.slice(1));
  const narrow = matchMedia("(max-width: 68rem)");
  let current;

  const follow = () => {
    const begun = (link) => targetOf(link).getBoundingClientRect().top < innerHeight / 4;
    const reached = links.findLast(begun) ?? links[0];
    if (reached === current) return;
    current?.removeAttribute("aria-current");
    current = reached;
    current.setAttribute("aria-current", "location");
    contents.querySelector("summary span").textContent = current.textContent;
    if (!narrow.matches) contents.parentNode.scrollTop = current.offsetTop - innerHeight / 2;
  };
  const fold = () => (contents.open = !narrow.matches);

  for (const link of links) {
    link.addEventListener("click", () => {
      if (targetOf(link).matches("details")) targetOf(link).open = true;
      fold();
    });
  }
  narrow.addEventListener("change", fold);
  addEventListener("scroll", follow, { passive: true });
  fold();
  follow();
})();
