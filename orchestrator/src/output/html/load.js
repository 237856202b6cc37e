// The page of a load test.

const { load, notes } = data;
const MILESTONES = { attach: "attach", ims_registration: "IMS registration", call_setup: "call set-up", first_speech: "first speech" };

const fixed = (value, digits = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const numbers = (...headings) => headings.map((heading) => [heading, "number"]);
const bar = (share, tone) => el(`div.bar.${tone}`, { style: `width:${100 * (share || 0)}%` });

/** What every flow has under `key`, as [name, value] for each milestone. */
const byMilestone = (key) =>
  Object.entries(load.flows).flatMap(([flow, all]) =>
    Object.entries(all[key]).map(([milestone, value]) => [`${flow} flow: ${MILESTONES[milestone]}`, value]));

function setup() {
  const { rat, usim, cells, arrival, rate, window, hold, keep } = load.setup;
  const pace = arrival ? `${arrival} arrivals${rate ? `, ${fixed(rate)} a second` : ""}` : `closed loop of ${load.generator.window ? "up to " : ""}${fixed(window)}`;
  const flows = `${Object.keys(load.flows).join(" and ")} flow`;
  return [flows, rat.toUpperCase(), `USIM ${usim}`, `${cells} cell${cells === 1 ? "" : "s"}`, pace, keep ? "UEs kept to the end" : `hold ${hold}`, duration(load.seconds)].join(" · ");
}

function figures() {
  const figure = (value, name, tone = "plain") => el(`div.card.figure.${tone}`, el("b", value), name);
  const latency = (ms) => (load.latency_ms.count ? duration(ms / 1000) : "–");
  return el(
    "div.figures",
    figure(fixed(load.completed), `completed of ${fixed(load.offered)}`),
    figure(fixed(load.failed), "failed", load.failed ? "red" : "plain"),
    load.redialled > 0 && figure(fixed(load.redialled), "cut and dialled again", "red"),
    load.null_keys > 0 && figure(fixed(load.null_keys), "with null keys"),
    load.best_effort_calls > 0 && figure(fixed(load.best_effort_calls), "with no guaranteed bearer"),
    figure(fixed(load.completed_per_second), "done a second"),
    figure(latency(load.latency_ms.p50), "p50 latency"),
    figure(latency(load.latency_ms.p99), "p99 latency"),
    figure(fixed(load.peak_held), "held at once"),
    load.cpu_us_per_ue && figure(duration(load.cpu_us_per_ue / 1e6), "CPU for each UE"),
  );
}

function thresholds() {
  const checks = [...(load.error ? [{ verdict: "error", text: load.error }] : []), ...load.checks];
  return el(
    load.verdict === "pass" ? "section.card" : "section.card.bad",
    table([["", "tight"], [""]], checks.map(({ verdict, text }) => [badge(verdict), text])),
    notes.length > 0 && el("ul.faint", notes.map((note) => el("li", note))),
  );
}

function failures() {
  const causes = Object.entries(load.causes).sort((a, b) => b[1] - a[1]);
  const row = ([cause, count]) => [cause, fixed(count), bar(count / load.failed, "red")];
  const example = ({ imei, failure, last_messages }) =>
    [imei, `${failure.step}: ${failure.cause}`, last_messages.join(", ") || "none"];
  return causes.length > 0 && el(
    "section.card.bad.causes",
    el("h2", "Failures by cause"),
    table([["Step and cause"], ...numbers("UEs"), ["Share", "share"]], causes.map(row)),
    load.failed_ues.length > 0 && el(
      "details",
      el("summary", "The first UEs that failed"),
      table([["IMEI", "tight", "mono"], ["Failure"], ["Last messages", "faint"]], load.failed_ues.map(example)),
    ),
  );
}

function overTime(title, unit, series) {
  const across = linearAxis("seconds", [load.timeline.length], 1);
  const up = linearAxis(unit, series.flatMap(({ points }) => points.map(([, value]) => value)), unit === "ms" ? 0 : 1);
  const marks = load.changes.map(({ at_seconds, text }) => [at_seconds, text]);
  if (load.outage) marks.push([load.outage.at_seconds, `cell ${load.outage.cell} off`]);
  return chart(title, across, up, series, marks);
}

/** A second's value stands in the middle of that second. */
const timeSeries = (name, tone, value, seconds = load.timeline) =>
  ({ name, tone, points: seconds.map((one) => [one.second + 0.5, value(one)]) });

function timeCharts() {
  const counts = [["completed", "green"], ["offered", "grey"], ...(load.failed ? [["failed", "red"]] : [])];
  const percentiles = [["p50", "blue"], ["p99", "violet"], ["max", "grey"]];
  const timed = load.timeline.filter(({ latency_ms }) => latency_ms.count > 0);
  return [
    overTime("Throughput", "UEs in each second; the last second is not a whole one", counts.map(([key, tone]) => timeSeries(key, tone, (one) => one[key]))),
    overTime("Latency", "ms", percentiles.map(([key, tone]) => timeSeries(key, tone, (one) => one.latency_ms[key], timed))),
    overTime("Held", "UEs", [timeSeries("attached or in a call", "teal", (one) => one.held)]),
  ];
}

/** Each further nine of the percentile takes the same width, which shows the tail. */
function distribution() {
  const histograms = byMilestone("histograms_us");
  const total = (buckets) => buckets.reduce((sum, [, count]) => sum + count, 0);
  const nines = Math.max(1, ...histograms.map(([, buckets]) => Math.ceil(Math.log10(total(buckets)))));
  const series = histograms.map(([name, buckets]) => {
    const all = total(buckets);
    let slower = all;
    const point = ([microseconds, count]) => {
      const at = Math.log10(all / slower);
      slower -= count;
      return [at, microseconds / 1000];
    };
    const points = buckets.map(point);
    return { name, points: [...points, [Math.log10(all), points.at(-1)[1]]] };
  });
  const ticks = Array.from({ length: nines + 1 }, (_, at) => [at, `${Number((100 - 100 / 10 ** at).toFixed(8))}%`]);
  const across = { title: "percentile", ticks: [...ticks, [Math.log10(2), "50%"]], place: (at) => at / nines };
  return chart("Latency distribution", across, linearAxis("ms", series.map(({ points }) => points.at(-1)[1])), series);
}

function latencies() {
  const row = ([name, { count, p50, p99, p999, max }]) =>
    [name, fixed(count), ...[p50, p99, p999, max].map((ms) => fixed(ms, 1))];
  const columns = [["Until"], ...numbers("UEs", "p50", "p99", "p99.9", "max")];
  return card("Milliseconds from when a UE was due", table(columns, byMilestone("latency_ms").map(row)));
}

function speech() {
  const { calls, round_trip_ms, longest_gap_ms } = load.speech;
  const spread = (all, lack = "not reported") => (all ? `${fixed(all.p50, 1)} / ${fixed(all.p99, 1)}` : lack);
  const row = (direction) => {
    const { packets, lost, loss_percent, jitter_ms, first_voice_ms } = load.speech[direction];
    const loss = lost === null ? "not reported" : `${fixed(lost)} (${fixed(loss_percent, 3)}%)`;
    return [direction, fixed(packets), loss, spread(jitter_ms), spread(first_voice_ms, "no voice")];
  };
  const columns = [["Direction"], ...numbers("Packets", "Lost", "Jitter", "First voice")];
  const gap = longest_gap_ms ? ` Longest gap: ${fixed(longest_gap_ms.max)}.` : "";
  return el(
    "section.card.speech",
    el("h2", `Speech of ${fixed(calls)} calls`),
    el("p.faint", `Times are in ms, as p50 / p99 of the calls. Round trip: ${spread(round_trip_ms)}.${gap}`),
    table(columns, ["uplink", "downlink"].map(row)),
  );
}

function cost() {
  const all = load.processes.reduce((sum, { cpu_seconds }) => sum + cpu_seconds, 0);
  const row = ({ name, cpu_seconds, peak_bytes }) => [
    name,
    fixed(cpu_seconds, 2),
    load.completed ? fixed((cpu_seconds * 1e6) / load.completed, 1) : "–",
    fixed(peak_bytes / 1e6, 1),
    bar(cpu_seconds / all, "blue"),
  ];
  const columns = [["Process"], ...numbers("CPU s", "µs a UE", "Peak MB"), ["Share of CPU", "share"]];
  return card("Cost of each node", table(columns, load.processes.map(row)));
}

function counters() {
  const list = (counts) => Object.entries(counts).filter(([, count]) => count > 0)
    .map(([name, count]) => `${fixed(count)} ${name.replaceAll("_", " ")}`).join(", ");
  const all = load.instances.map(({ name, counters, contexts }) => [name, list(counters), list(contexts)]);
  const rows = all.filter(([, counted, left]) => counted || left).map(([name, counted, left]) => [name, counted, left || "nothing"]);
  return rows.length > 0 && card("What each instance counted", table([["Instance", "tight"], ["Counters"], ["Left at the end", "share"]], rows));
}

function warnings() {
  const rows = Object.entries(load.warnings).sort((a, b) => b[1] - a[1]).map(([kind, count]) => [kind, fixed(count)]);
  return rows.length > 0 && card("Warnings of the nodes", table([["Kind"], ...numbers("Times")], rows));
}

function trials() {
  const row = ({ verdict, rate, offered, failed, p99_ms }) =>
    [badge(verdict), fixed(rate), fixed(offered), fixed(failed), fixed(p99_ms, 1)];
  const columns = [["Verdict"], ...numbers("UEs a second", "Offered", "Failed", "p99 ms")];
  return card("The search for the highest rate", table(columns, load.search.trials.map(row)));
}

document.title = "Load test · Mayday";
show(
  el("h1", "Load test", badge(load.verdict)),
  el("p.faint", setup()),
  figures(),
  thresholds(),
  failures(),
  warnings(),
  el("div.cards", timeCharts(), distribution(), latencies(), load.processes.length > 0 && cost()),
  load.speech && speech(),
  load.search && trials(),
  counters(),
  provenanceCard(load),
);
