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
