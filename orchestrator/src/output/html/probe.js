// The page of a probe.

const { probe } = data.report;
const VERDICTS = { yes: "pass", no: "fail", "not tried": "not judged" };

function system({ rat, checks }) {
  const row = ({ title, result, finding, advice, trial }) => [
    title,
    el("span.verdict", { "data-verdict": VERDICTS[result] }, result),
    [finding, advice && el("div.faint", `Try: ${advice}`)],
    trial && `${trial}/capture.pcapng`,
  ];
  const columns = [["Check", "tight"], ["", "tight"], ["Finding"], ["Capture", "tight", "mono", "faint"]];
  return card(rat.toUpperCase(), table(columns, checks.map(row)));
}

show(
  el("h1", "Probe", badge(probe.verdict)),
  el("p.faint", `The core is ${data.report.equipment.core}`),
  probe.error && el("section.card.bad", probe.error),
  probe.systems.map(system),
  provenanceCard(data.report),
);
