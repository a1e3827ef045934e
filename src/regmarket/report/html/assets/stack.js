// The supply stack of whichever auction the reader picks, from what report/sections/stack.py packed.

// In the order of the codes in `kind`.
const OFFER_KINDS = [
  { name: "Cleared", colour: "#0072b2" },
  { name: "Cleared, mitigated", colour: "#0072b2", hatched: true },
  { name: "Not cleared", colour: "#b3c2cf" },
  { name: "Not cleared, mitigated", colour: "#b3c2cf", hatched: true },
  { name: "Screened out for its cost", colour: "#ecd9b4" },
];
const MOST_OUTLINED_OFFERS = 120;

function showStack(chart, { markets, offers: packed, names, reasons, unit, opening }) {
  const offers = Object.fromEntries(Object.entries(packed).map(([name, array]) => [name, unpack(array)]));
  const [select, slider] = chart.figure.querySelectorAll("select, input");
  select.append(...markets.map(({ name }) => new Option(name)));
  select.parentElement.hidden = markets.length < 2;

  function show() {
    const { auctions } = markets[select.selectedIndex];
    slider.max = auctions.length - 1;
    const auction = auctions[slider.value];
    const rows = Array.from({ length: auction.count }, (_, i) => auction.first + i);
    // An offer at no price still needs something to see.
    const base = -0.03 * auction.top;
    const series = OFFER_KINDS.map((kind, code) => {
      const own = rows.filter((row) => offers.kind[row] === code);
      return {
        ...kind, kind: "bars", breadth: 1, base, edge: auction.count > MOST_OUTLINED_OFFERS ? 0 : 0.8,
        x: own.map((row) => offers.end[row] - offers.mw[row]),
        end: own.map((row) => offers.end[row]),
        y: own.map((row) => offers.price[row]),
        heading: (i) => names[offers.name[own[i]]],
        label: (i) => `${amount(offers.mw[own[i]], "effective MW", 1)}; ${reasons[offers.reason[own[i]]]}`,
      };
    });
    chart.figure.querySelector("h3").textContent = slider.ariaValueText = auction.title;
    chart.figure.querySelector(".outcome").textContent = auction.outcome;
    chart.show({
      series, unit, axis: `Rank price, ${unit}`, across: "Effective MW",
      range: [0, auction.width], limits: [base, auction.top],
      rules: [{ x: auction.requirement, label: "Requirement" }, ...(auction.price === null ? [] : [{ y: auction.price, label: "Clearing price" }])],
    });
  }

  select.selectedIndex = opening.market;
  slider.max = markets[opening.market].auctions.length - 1;
  slider.value = opening.auction;
  select.onchange = slider.oninput = show;
  show();
}
