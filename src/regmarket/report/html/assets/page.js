// The page's behaviour. A chart is drawn when it first comes near the screen.

const charts = new Map();

function ready(figure) {
  if (charts.has(figure)) return charts.get(figure).fit();
  const chart = new Chart(figure);
  charts.set(figure, chart);
  const drawing = JSON.parse(figure.querySelector("script").textContent);
  figure.classList.contains("stack") ? showStack(chart, drawing) : chart.show(drawing);
}

const figures = [...document.querySelectorAll("figure.chart")];
const nearScreen = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && ready(entry.target)),
  { rootMargin: "400px" },
);
figures.forEach((figure) => nearScreen.observe(figure));

const fitAll = () => charts.forEach((chart) => chart.fit());
addEventListener("resize", fitAll);
addEventListener("beforeprint", () => {
  document.body.classList.add("printing");
  document.querySelectorAll("details").forEach((details) => (details.open = true));
  figures.filter((figure) => figure.clientWidth).forEach(ready);
});
addEventListener("afterprint", () => {
  document.body.classList.remove("printing");
  fitAll();
});

const selects = [...document.querySelectorAll(".choice > .controls select")];
for (const select of selects) {
  const panels = select.closest(".choice").querySelectorAll(":scope > .panel");
  select.addEventListener("pick", () => panels.forEach((panel, i) => (panel.hidden = i !== select.selectedIndex)));
  // Choices among the same things move together.
  select.onchange = () => {
    for (const twin of selects.filter((other) => other.textContent === select.textContent)) {
      twin.selectedIndex = select.selectedIndex;
      twin.dispatchEvent(new Event("pick"));
    }
  };
}

for (const button of document.querySelectorAll(".unfold")) {
  button.onclick = () => {
    button.closest("figure").classList.remove("folded");
    button.remove();
  };
}

function markCutColumns(scroll) {
  const isWide = scroll.scrollWidth > scroll.clientWidth + 1;
  scroll.classList.toggle("wide", isWide);
  scroll.previousElementSibling.hidden = !isWide;
  const { rows } = scroll.querySelector("table");
  const left = rows[0].cells[0].getBoundingClientRect().right;
  const right = scroll.getBoundingClientRect().right;
  [...rows[0].cells].forEach((heading, column) => {
    const box = heading.getBoundingClientRect();
    const start = box.left + parseFloat(getComputedStyle(heading).paddingLeft);
    const isCut = isWide && heading.matches(".n") && column > 0 && (start < left - 1 || box.right > right + 1);
    if (isCut === (heading.dataset.cut === "true")) return;
    heading.dataset.cut = isCut;
    for (const row of [...rows].slice(1)) row.cells[column].classList.toggle("cut", isCut);
  });
}

const tableSizes = new ResizeObserver((entries) => entries.forEach(({ target }) => markCutColumns(target)));
for (const scroll of document.querySelectorAll(".scroll")) {
  tableSizes.observe(scroll);
  scroll.addEventListener("scroll", () => markCutColumns(scroll), { passive: true });
}

const beingRead = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      const link = document.querySelector(`nav a[href="#${target.id}"]`);
      if (link) link.ariaCurrent = isIntersecting ? "true" : null;
    }
  },
  { rootMargin: "-30% 0px -70% 0px" },
);
document.querySelectorAll("section").forEach((section) => beingRead.observe(section));
