// The overview of all scenarios, and the page of each.

const rank = ({ verdict }) => ({ fail: 0, error: 1, pass: 3 })[verdict] ?? 2;
const scenarios = data.scenarios.toSorted((a, b) => rank(a) - rank(b));
const address = ({ name }) => `#${encodeURIComponent(name)}`;
const link = (scenario) => el("a", { href: address(scenario) }, scenario.name);

const sum = (all, key) => all.reduce((total, one) => total + one[key], 0);
const judged = (...all) => `${sum(all, "steps_judged")} of ${sum(all, "steps_total")}`;

function unjudgedCard({ not_judged }, lead) {
  return not_judged && el("section.card", el("h2", lead, "Too little was judged for a pass"), el("ul", not_judged.map((why) => el("li", why))));
}

function failureCard({ failure, error, warnings }, lead, action) {
  if (!failure && !error) return null;
  const place = failure?.step ? `Step ${failure.step} failed` : "Failed at the end";
  const rows = failure && [
    ["Message", failure.expected, el(failure.differences.length ? "span" : "span.differs", failure.actual)],
    ...failure.differences.map(({ field, expected, actual }) =>
      [el("span.mono", field), el("span.mono", expected), el("span.mono.differs", actual)]),
  ];
  return el(
    "section.card.bad.failure",
    el("h2", lead, failure ? place : "Could not be run to its end", action),
    error && el("div", error),
    failure && table([[""], ["Expected"], ["Actual"]], rows),
    warnings.length > 0 && el("ul", warnings.slice(0, 3).map((warning) => el("li", warning))),
  );
}

function overview() {
  const passed = scenarios.filter(({ verdict }) => verdict === "pass").length;
  const tile = (one) =>
    el("a", { href: address(one), title: one.name, "data-verdict": one.verdict, tabindex: -1 });
  const columns = [["Verdict", "tight"], ["Scenario", "tight"], ["Title"], ["Clause", "faint"], ["Steps judged", "number"], ["Network time", "number"]];
  const row = (one) => [badge(one.verdict), link(one), one.title, one.clause, judged(one), duration(one.network_seconds)];
  return [
    el("h1", `${passed} of ${scenarios.length} scenarios passed`),
    el("p.faint", `${judged(...scenarios)} steps judged`),
    el("div.tally", scenarios.map(tile)),
    scenarios.map((one) => failureCard(one, [link(one), " · "])),
    scenarios.map((one) => unjudgedCard(one, [link(one), " · "])),
    el("section.card.overview", table(columns, scenarios.map(row))),
  ];
}

function stepTree({ id, title, verdict, note, purposes, steps, at_seconds }) {
  const time = at_seconds !== undefined && el("span.faint", ` · at ${duration(at_seconds)}`);
  const line = [
    el("span", badge(verdict)),
    el("span.mono", id),
    el("span", title, purposes && el("span.faint", ` (TP ${purposes.join(", ")})`), note && el("span.faint", ` [${note}]`), time),
  ];
  return [el("div.step", line), steps && el("div.inside", steps.map(stepTree))];
}

function purposeCard(purposes) {
  const rows = purposes.map(({ id, text, verdict }) => [badge(verdict), `TP ${id}`, text]);
  return card("Test purposes", table([["", "tight"], ["", "tight", "faint"], [""]], rows));
}

function msdCard(msds) {
  const names = [...new Set(msds.flatMap(Object.keys))];
  const columns = [["", "mono", "faint"], ...msds.map((_, at) => [`MSD ${at + 1}`, "mono"])];
  const { vin, latitude, longitude } = msds[0];
  const fields = table(columns, names.map((name) => [name, ...msds.map((msd) => msd[name])]));
  return folded("MSD as the PSAP decoded it", `${vin} at ${latitude ?? "?"}, ${longitude ?? "?"}`, fields);
}

function passedOverCard({ passed_over }) {
  const rows = passed_over.map(({ message, count }) => [`${count} ×`, message]);
  return rows.length > 0 && el("section.card.passed-over", el("h2", "Lawful, and passed over"), table([["", "tight", "number", "faint"], [""]], rows));
}

function scenarioPage(scenario) {
  const { name, title, clause, verdict, purposes, msds, warnings, steps, rows } = scenario;
  const flow = rows.length > 0 && ladder(scenario);
  const failed = flow && flow.querySelector(".row[data-verdict=fail]:not(.section)");
  const jump = failed && el("a.jump", { href: address(scenario) }, "Show in the ladder");
  if (jump) {
    jump.addEventListener("click", (event) => {
      event.preventDefault();
      failed.focus();
      failed.scrollIntoView({ block: "center" });
    });
  }
  const about = [title, clause, `${duration(scenario.network_seconds)} of network time`, `${judged(scenario)} steps judged`];
  return [
    el("h1", name, badge(verdict)),
    el("p.faint", about.filter(Boolean).join(" · ")),
    failureCard(scenario, null, jump && [" · ", jump]),
    unjudgedCard(scenario),
    purposes.length > 0 && purposeCard(purposes),
    passedOverCard(scenario),
    speechCard(scenario),
    msds.length > 0 && msdCard(msds),
    warnings.length > 0 && folded("Warnings", warnings.length, warnings.map((text) => el("div.mono", text))),
    folded("Steps", "each with its verdict", steps.map((step) => stepTree(data.pool[step]))),
    provenanceCard(scenario),
    flow,
  ];
}

function route() {
  const isOnly = scenarios.length === 1;
  const chosen = scenarios.find((one) => isOnly || address(one) === location.hash);
  const back = chosen && !isOnly ? [el("a", { href: "#" }, "← All scenarios")] : [];
  document.querySelector("nav").replaceChildren(...back);
  document.title = `${chosen?.name ?? "Scenarios"} · Mayday`;
  show(chosen ? scenarioPage(chosen) : overview());
  scrollTo(0, 0);
}

addEventListener("hashchange", route);
route();
