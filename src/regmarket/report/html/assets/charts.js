// Draws what report/charts.py describes. Plotly would read a name as markup, so it is given
// none: legends and tips are ours, and are filled as text.

const INK = "#17222e";
const MUTED = "#566270";
const MARK = "#d55e00";
const MARGIN = { l: 58, r: 20, t: 16, b: 54, autoexpand: false };
const TICK_PIXELS = 74;
const LABEL_PIXELS = 16;
const NEAR_PIXELS = 8;
const ARRAYS = { f4: Float32Array, f8: Float64Array, i4: Int32Array, u2: Uint16Array };

function unpack(packed) {
  if (!packed || packed.length !== undefined) return packed;
  const { origin = 0, step, count, dtype, bdata } = packed;
  if (!bdata) return Float64Array.from({ length: count ?? 0 }, (_, i) => origin + i * step);
  const text = atob(bdata);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return Float64Array.from(new ARRAYS[dtype](bytes.buffer), (value) => origin + value);
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function amount(value, unit, digits = 2) {
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const size = Math.abs(value).toLocaleString("en-US", options);
  const sign = value < 0 && /[1-9]/.test(size) ? "−" : "";
  return unit.startsWith("$") ? `${sign}$${size}${unit.slice(1)}` : `${sign}${size} ${unit}`.trim();
}

// Each interval as a level from its start to its end, with a break wherever one is missing.
function levels({ x, end }, values) {
  const points = { x: [], y: [] };
  x.forEach((start, i) => {
    if (i && start > end[i - 1]) points.x.push(start), points.y.push(NaN);
    points.x.push(start, end[i]);
    points.y.push(values[i], values[i]);
  });
  return points;
}

// The part of a series that is in view, so that the height of a zoomed chart suits it.
function inView(series, [first, last]) {
  const { x, end, y, low } = series;
  const from = Math.max(0, (end ?? x).findIndex((at) => at > first) - (end ? 0 : 1));
  const to = x.findLastIndex((at) => at < last) + (end ? 1 : 2);
  const part = (array) => array?.slice(from, (end ?? x).at(-1) > first ? to : 0);
  return { ...series, x: part(x), end: part(end), y: part(y), low: part(low) };
}

function trace(series) {
  const { kind, colour, x, end, y } = series;
  const line = { color: colour, width: series.width ?? 1.6, dash: series.dashed ? "4px,3px" : "solid" };
  if (kind === "line") return { mode: "lines", x, y, line };
  const fill = series.filled ? { fill: "tozeroy", fillcolor: `${colour}1f` } : {};
  if (kind === "steps") return { mode: "lines", ...levels(series, y), line, ...fill };
  if (kind === "band") {
    const outline = { x: [], y: [] };
    const [top, bottom] = [levels(series, y), levels(series, series.low)];
    for (let first = 0, i = 0; i <= top.x.length; i++) {
      if (!Number.isNaN(top.y[i] + bottom.y[i])) continue;
      outline.x = outline.x.concat(top.x.slice(first, i), top.x.slice(first, i).reverse(), NaN);
      outline.y = outline.y.concat(top.y.slice(first, i), bottom.y.slice(first, i).reverse(), NaN);
      first = i + 1;
    }
    return { mode: "none", ...outline, fill: "toself", fillcolor: `${colour}40` };
  }
  const pattern = series.hatched && { shape: "/", fillmode: "overlay", fgcolor: "#fff", size: 7, solidity: 0.25, fgopacity: 0.8 };
  return {
    type: "bar",
    x: x.map((start, i) => (start + end[i]) / 2),
    y: series.base ? y.map((top) => top - series.base) : y,
    base: series.base,
    width: x.map((start, i) => (end[i] - start) * (series.breadth ?? 0.84)),
    marker: { color: colour, pattern: pattern || undefined, line: { color: "#fff", width: series.edge ?? 0 } },
  };
}

// Marks that are too close for a label each share one.
function markLabels(marks, perPixel) {
  const labels = [];
  for (const { start, end, label } of marks.filter((mark) => mark.label).sort((a, b) => a.start - b.start)) {
    const [x, before] = [(start + end) / 2, labels.at(-1)];
    if (before && x - before.x < LABEL_PIXELS * perPixel) Object.assign(before, { x: (x + before.x) / 2, text: `${before.text},${label}` });
    else labels.push({ x, text: label });
  }
  return labels;
}

function guides({ marks = [], rules = [] }, perPixel) {
  const font = { size: 11, color: INK };
  const shapes = marks.map(({ start, end }) => ({
    type: "rect", layer: "below", x0: start, x1: end, yref: "paper", y0: 0, y1: 1,
    fillcolor: `${MARK}1f`, line: { width: 0 },
  }));
  const annotations = markLabels(marks, perPixel).map((label) => ({
    ...label, yref: "paper", y: 1, yanchor: "bottom", xanchor: "center",
    showarrow: false, borderpad: 0, font: { ...font, color: MARK, weight: 650 },
  }));
  for (const { x, y, label } of rules) {
    const place = x === undefined ? { xref: "paper", x0: 0, x1: 1, y0: y, y1: y } : { yref: "paper", y0: 0, y1: 1, x0: x, x1: x };
    shapes.push({ type: "line", ...place, line: { color: INK, width: 1, dash: "4px,3px" } });
    const anchor = x === undefined ? { xref: "paper", x: 0, y, xanchor: "left" } : { yref: "paper", y: 1, x };
    annotations.push({ ...anchor, yanchor: "bottom", text: label, showarrow: false, font });
  }
  return { shapes, annotations };
}

class Chart {
  constructor(figure) {
    this.figure = figure;
    this.plot = figure.querySelector(".plot");
    this.tip = element("div", "tip");
    this.cursor = element("div", "cursor");
    figure.append(this.cursor, this.tip);
    this.hideTip();
    this.plot.addEventListener("pointermove", (event) => this.showTip(event));
    this.plot.addEventListener("pointerdown", (event) => this.showTip(event));
    this.plot.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && this.hideTip());
    figure.addEventListener("dblclick", () => this.draw());
  }

  show(drawing) {
    this.drawing = drawing;
    let before = {};
    this.series = drawing.series.map((packed) => {
      const [y, low, index] = [packed.y, packed.low, packed.labels?.index].map(unpack);
      // A series without times shares those of the one before.
      const { x, end } = packed.x ? { x: unpack(packed.x), end: unpack(packed.end) } : before;
      return (before = { ...packed, x, end, y, low, index, visible: true });
    });
    const drawn = this.series.filter((series) => series.x.length);
    this.whole = drawing.range ?? [
      Math.min(...drawn.map(({ x }) => x[0])),
      Math.max(...drawn.map(({ x, end }) => (end ?? x).at(-1))),
    ];
    const needsKey = !drawing.bare && (drawn.length > 1 || drawn[0]?.kind === "bars");
    const entries = needsKey ? drawn.map((series) => this.entry(series)) : [];
    this.figure.querySelector(".legend").replaceChildren(...entries);
    this.draw();
  }

  key({ kind, colour, dashed, hatched }) {
    const key = element("i", `key ${kind}${dashed ? " dashed" : ""}${hatched ? " hatched" : ""}`);
    key.style.setProperty("--colour", colour);
    return key;
  }

  entry(series) {
    const button = element("button", "", this.key(series), series.name);
    button.ariaPressed = true;
    button.onclick = () => {
      button.ariaPressed = series.visible = !series.visible;
      this.draw(this.range);
    };
    return button;
  }

  get perPixel() {
    return (this.range[1] - this.range[0]) / (this.width - MARGIN.l - MARGIN.r);
  }

  ticks() {
    const most = Math.max(3, (this.width - MARGIN.l - MARGIN.r) / TICK_PIXELS);
    if (this.drawing.across) return { nticks: Math.floor(most) };
    // A day's or a month's bar has its name under its middle.
    const { kind, x, end } = this.series[0];
    const bar = kind === "bars" ? end[0] - x[0] : 0;
    if (!(bar >= DAY - HOUR)) return timeTicks(this.range, most);
    const span = this.range[1] - this.range[0];
    const { tickvals, ticktext } = timeTicks(this.range, Math.min(most, span / (bar < 2 * DAY ? DAY : MONTH) + 0.01));
    return { tickvals: tickvals.map((at) => at + bar / 2), ticktext };
  }

  draw(range = this.whole) {
    const { drawing, plot } = this;
    [this.range, this.width] = [[...range], plot.clientWidth];
    const title = (text, standoff) => ({ text, standoff, font: { size: 11.5 } });
    const layout = {
      width: this.width,
      height: plot.clientHeight,
      margin: { ...MARGIN },
      font: { family: getComputedStyle(plot).fontFamily, size: 11.5, color: MUTED },
      showlegend: false,
      hovermode: false,
      // On a touch screen, a drag must scroll the page.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      barmode: drawing.across ? "overlay" : "relative",
      xaxis: {
        type: "linear", range: [...range], minallowed: this.whole[0], maxallowed: this.whole[1],
        title: title(drawing.across ?? "Eastern time", 6), ...this.ticks(), tickangle: 0,
        showgrid: false, zeroline: false, showline: true, linecolor: "#b9c2cb",
        ticks: "outside", ticklen: 4, tickcolor: "#b9c2cb", separatethousands: true,
      },
      yaxis: {
        title: title(drawing.axis, 8), fixedrange: true, range: drawing.limits && [...drawing.limits],
        rangemode: drawing.floating ? "normal" : "tozero", nticks: 6, separatethousands: true,
        gridcolor: "#e9edf0", zerolinecolor: "#b9c2cb", ticklabelstandoff: 4,
      },
      ...guides(drawing, this.perPixel),
    };
    const isNew = !plot.data;
    const traces = this.series.filter((series) => series.visible).map((series) => trace(inView(series, range)));
    Plotly.react(plot, traces, layout, { displayModeBar: false, doubleClick: false, showTips: false });
    if (!isNew) return;
    plot.on("plotly_relayout", (change) => "xaxis.range[0]" in change && this.draw(plot.layout.xaxis.range));
    plot.on("plotly_doubleclick", () => this.draw());
  }

  fit() {
    if (this.plot.clientWidth && this.plot.clientWidth !== this.width) this.draw(this.range);
  }

  // The index of the interval that holds `at`, or of the nearest point; −1 if there is none.
  find({ x, end }, at, near) {
    let [low, high] = [0, x.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      x[middle] <= at ? (low = middle) : (high = middle);
    }
    if (end) return x[low] <= at && at < end[low] ? low : -1;
    if (at < x[0] - near || at > x.at(-1) + near) return -1;
    return x[low + 1] - at < at - x[low] ? low + 1 : low;
  }

  showTip(event) {
    const box = this.plot.getBoundingClientRect();
    const [left, [first, last]] = [event.clientX - box.left, this.range];
    const at = first + (left - MARGIN.l) * this.perPixel;
    const found = this.series
      .map((series) => [series, this.find(series, at, NEAR_PIXELS * this.perPixel)])
      .filter(([series, i]) => series.visible && i >= 0 && !Number.isNaN(series.y[i]));
    if (at < first || at > last || !found.length) return this.hideTip();
    const [lead, place] = found[0];
    const heading = lead.heading?.(place) ?? timeLabel(lead.x[place], lead.end?.[place]);
    this.tip.replaceChildren(element("b", "", heading), ...found.flatMap(([series, i]) => this.tipLines(series, i)));
    this.tip.hidden = this.cursor.hidden = false;
    const top = this.plot.offsetTop + MARGIN.t;
    const beside = left > this.width / 2 ? left - this.tip.offsetWidth - 14 : left + 14;
    const within = Math.max(0, Math.min(beside, this.width - this.tip.offsetWidth));
    this.tip.style.cssText = `left:${within}px;top:${top}px`;
    this.cursor.style.cssText = `left:${left}px;top:${top}px;height:${box.height - MARGIN.t - MARGIN.b}px`;
  }

  tipLines(series, i) {
    const values = [series.low?.[i], series.y[i]].filter((value) => value !== undefined);
    const shown = values.map((value) => amount(value, this.drawing.unit, this.drawing.digits));
    const label = series.label?.(i) ?? series.labels?.names[series.index[i]];
    const line = element("p", "", this.key(series), series.name, element("b", "", shown.join(" to ")));
    return label ? [line, element("small", "", label)] : [line];
  }

  hideTip() {
    this.tip.hidden = this.cursor.hidden = true;
  }
}
