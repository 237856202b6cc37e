// The ladder diagram, and the choice of a message in it.

function laneNames(lanes) {
  const isOnlyUe = lanes.filter(({ node }) => node === "ue").length === 1;
  const titles = { ue: "UE", cell: "Cell", core: "Core", ims: "IMS", psap: "PSAP" };
  return lanes.map(({ node, name = "" }) => `${titles[node]} ${node === "ue" && isOnlyUe ? "" : name}`.trim());
}

const onLane = (kind, at, ...children) => el(kind, { style: `--at:${at}` }, children);

/** On the radio link the NAS message leads, and on S1 and NG the message that carries it. */
function caption(row) {
  const parts = partsOf(row);
  if (parts.length < 2 || data.pool[row.content].flaw) return [parts[0]?.family, row.title];
  const [outer, inner] = [parts[0].name, parts.slice(1).map(({ name }) => name).join(" + ")];
  return parts[0].family === "rrc" ? ["nas", inner, `in ${outer}`] : [parts[0].family, outer, inner];
}

function arrow(path, title, aside) {
  // What a cell sends to every UE goes to no one lane.
  const isOpen = path.length === 1;
  const [from, to] = [path[0], isOpen ? 0.2 : path.at(-1)];
  const left = Math.min(from, to);
  const kind = `i.arrow.${from < to ? "right" : "left"}${isOpen ? ".open" : ""}`;
  return [
    el(kind, { style: `--at:${left};--span:${Math.abs(to - from)}` }),
    path.slice(1, -1).map((lane) => onLane("i.via", lane)),
    onLane("span.label", left, title, aside && [" ", el("small", aside)]),
  ];
}

function ladderRow(row, lanes, isLater) {
  const [family, title, aside] = row.kind === "message" ? caption(row) : [row.kind, row.title];
  let drawing = el("span.banner", title);
  if (row.kind === "message") drawing = arrow(row.path, title, aside);
  else if (row.path) drawing = onLane("span.note", row.path[0], row.kind === "indication" && "UE shows: ", title);
  const mark = { pass: "✓ ", fail: "✗ " }[row.verdict] ?? "";
  return el(
    `${"content" in row ? "button" : "div"}.row.${family ?? "unread"}`,
    row.verdict ? { "data-verdict": row.verdict } : {},
    el(isLater ? "span.mono.number" : "span.mono.number.unchanged", row.kind !== "section" && row.seconds.toFixed(3)),
    el("span.mono.id", mark, row.step),
    el("span.track", lanes.map((_, lane) => onLane("i.line", lane)), drawing),
  );
}

function ladderHelp() {
  const keys = [["rrc", "RRC"], ["nas", "NAS"], ["s1ap", "S1AP, NGAP"], ["sip", "SIP, RTP, IP"], ["rx", "Rx"]];
  return [
    el("h2", "Choose a message"),
    el("p.faint", "Click one to see its fields and bytes. ↑ and ↓ then move from message to message."),
    keys.map(([family, name]) => el(`span.key.${family}`, name)),
  ];
}

function ladder(scenario) {
  const lanes = laneNames(scenario.lanes);
  const detail = el("aside.card.detail", { "aria-live": "polite", tabindex: 0 }, ladderHelp());
  const heads = lanes.map((name, at) => el("i.head", { style: `--at:${at}`, title: name }, name));
  const longestId = scenario.rows.reduce((most, { step = "" }) => Math.max(most, step.length), 4);
  const rows = el(
    "section.card.ladder",
    { style: `--gaps:${Math.max(lanes.length - 1, 1)};--step-width:${Math.min(longestId, 20) * 7.3 + 30}px` },
    el("div.row.heads", el("span.mono.number", "time/s"), el("span.mono", "step"), el("span.track", heads)),
  );
  const buttons = [];
  let time;
  for (const row of scenario.rows) {
    const element = rows.appendChild(ladderRow(row, lanes, row.seconds !== time));
    if (row.kind !== "section") time = row.seconds;
    if (!("content" in row)) continue;
    const at = buttons.push(element) - 1;
    const choose = () => {
      rows.querySelector("[aria-current]")?.removeAttribute("aria-current");
      element.setAttribute("aria-current", "true");
      detail.replaceChildren();
      fill(detail, {}, messageDetail(row, lanes, scenario.failure)).scrollTop = 0;
    };
    element.addEventListener("focus", choose);
    // Not every browser gives a clicked button the focus.
    element.addEventListener("click", () => element.focus());
    element.addEventListener("keydown", (event) => {
      const next = buttons[at + { ArrowUp: -1, ArrowDown: 1 }[event.key]];
      if (!next) return;
      event.preventDefault();
      next.focus();
    });
    if (row.verdict === "fail") choose();
  }
  return el("div.flow", rows, detail);
}
