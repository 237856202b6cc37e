// Line charts, in SVG.

const CHART = { width: 660, height: 230, left: 52, right: 26, top: 12, bottom: 38 };

const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;

/** An axis has a title, ticks as [value, text], and gives each value its place from 0 to 1. */
function linearAxis(title, values, leastStep = 0) {
  const most = values.reduce((a, b) => Math.max(a, b), 0) || 1;
  const power = 10 ** Math.floor(Math.log10(most / 8));
  const step = Math.max(leastStep, power * [1, 2, 5, 10].find((factor) => factor * power * 8 >= most));
  const count = Math.ceil(most / step);
  const ticks = Array.from({ length: count + 1 }, (_, at) => [at * step, compact(at * step)]);
  return { title, ticks, place: (value) => value / (count * step) };
}

function drawSeries({ name, points }, tone, [x, y]) {
  const MOST_DOTS = 60;
  const line = svg("polyline", { points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") });
  const dot = ([a, b]) =>
    svg("circle", { cx: x(a), cy: y(b), r: 2.5 }, svg("title", {}, `${name}: ${b}`));
  return svg("g", { class: `series ${tone}` }, line, points.length <= MOST_DOTS && points.map(dot));
}

/** Each series has a name, points as [x, y], and perhaps a tone. A mark is [x, text]. */
function chart(title, across, up, series, marks = []) {
  if (!series.some(({ points }) => points.length)) return card(title, el("p.faint", "Nothing was measured."));
  const { width, height, left, right, top, bottom } = CHART;
  const x = (value) => left + across.place(value) * (width - left - right);
  const y = (value) => height - bottom - up.place(value) * (height - top - bottom);
  const tones = series.map(({ tone }, at) => tone ?? ["blue", "violet", "teal", "amber", "green", "grey"][at % 6]);
  const text = (x, y, anchor, words) => svg("text", { x, y, "text-anchor": anchor }, words);
  const drawing = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
    up.ticks.map(([value, words]) => [
      svg("line", { x1: left, x2: width - right, y1: y(value), y2: y(value) }),
      text(left - 8, y(value) + 4, "end", words),
    ]),
    across.ticks.map(([value, words]) => text(x(value), height - bottom + 16, "middle", words)),
    text((left + width - right) / 2, height - 3, "middle", across.title),
    marks.map(([value, words]) => [
      svg("line", { class: "mark", x1: x(value), x2: x(value), y1: top, y2: height - bottom }),
      text(x(value), top - 2, across.place(value) > 0.5 ? "end" : "start", words),
    ]),
    series.map((one, at) => drawSeries(one, tones[at], [x, y])),
  );
  const legend = series.map(({ name }, at) => el(`span.legend.${tones[at]}`, name));
  return el("section.card.chart", el("h2", title, el("span.unit", up.title)), el("div", legend), drawing);
}
