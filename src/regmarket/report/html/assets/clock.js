"use strict";
// A time axis counts seconds since 1970, so that the hour which repeats in autumn cannot fold.
// Its labels are Eastern, wherever the reader is.

const HOUR = 3600;
const DAY = 24 * HOUR;
const MONTH = 30.44 * DAY;
const MONTH_NAMES = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const TICK_STEPS = [
  ...[1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800],
  ...[1, 2, 3, 6, 12].map((hours) => hours * HOUR),
  ...[1, 2, 7, 14].map((days) => days * DAY),
  ...[1, 2, 3, 6, 12, 24, 60, 240].map((months) => months * MONTH),
];
const ZONE_NAMES = new Intl.DateTimeFormat("en-US", {
  timeZone: "America/New_York",
  timeZoneName: "short",
});

function eastern(seconds) {
  const zone = ZONE_NAMES.format(seconds * 1000).endsWith("EDT") ? "EDT" : "EST";
  const local = seconds - (zone === "EDT" ? 4 : 5) * HOUR;
  const at = new Date(local * 1000);
  const [day, month, year] = [at.getUTCDate(), at.getUTCMonth(), at.getUTCFullYear()];
  const clock = at.toISOString().slice(11, 19).replace(/:00$/, "");
  return { local, zone, day, month, year, clock, date: `${day} ${MONTH_NAMES[month]}` };
}

function timeLabel(start, end) {
  const from = eastern(start);
  const date = `${from.date} ${from.year}`;
  if (end === undefined) return `${date}, ${from.clock} ${from.zone}`;
  if (end - start > DAY + HOUR) return `${from.date} to ${eastern(end - 1).date} ${from.year}`;
  if (end - start >= DAY - HOUR) return date;
  const to = eastern(end);
  const zone = from.zone === to.zone ? "" : ` ${from.zone}`;
  return `${date}, ${from.clock}${zone} to ${to.clock} ${to.zone}`;
}

function timeTicks([first, last], most) {
  const step = TICK_STEPS.find((size) => (last - first) / size <= most) ?? TICK_STEPS.at(-1);
  const ticks = step < DAY ? clockTicks(first, last, step) : dateTicks(first, last, step);
  return { tickvals: ticks.map(([at]) => at), ticktext: ticks.map(([, text]) => text) };
}

function clockTicks(first, last, step) {
  const stride = Math.min(step, HOUR);
  const ticks = [];
  // Where the clocks change, the zone is named before and after.
  const changes = eastern(first).zone !== eastern(last).zone;
  let before = {};
  for (let at = Math.ceil(first / stride) * stride; at <= last; at += stride) {
    const time = eastern(at);
    if (time.local % step) continue;
    const below = [time.date !== before.date && time.date, changes && time.zone !== before.zone && time.zone];
    ticks.push([at, `${time.clock}<br>${below.filter(Boolean).join(" ")}`]);
    before = time;
  }
  return ticks;
}

function dateTicks(first, last, step) {
  const ticks = [];
  let year;
  for (let day = Math.floor(first / DAY); day * DAY <= last; day++) {
    const date = new Date(day * DAY * 1000);
    const months = date.getUTCFullYear() * 12 + date.getUTCMonth();
    const wanted =
      step < MONTH
        ? (day + 3) % (step / DAY) === 0 // Weeks start on Monday.
        : date.getUTCDate() === 1 && months % Math.round(step / MONTH) === 0;
    if (!wanted) continue;
    const midnight = day * DAY + (eastern(day * DAY + 5 * HOUR).zone === "EDT" ? 4 : 5) * HOUR;
    if (midnight < first || midnight > last) continue;
    const time = eastern(midnight);
    const text = step < MONTH ? time.date : MONTH_NAMES[time.month];
    ticks.push([midnight, `${text}<br>${time.year === year ? "" : time.year}`]);
    year = time.year;
  }
  return ticks;
}
