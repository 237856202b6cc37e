// The pane that shows one message's fields and bytes.

const FAMILIES = { rrc: "RRC", nas: "NAS", s1ap: "S1AP", ngap: "NGAP", rx: "Rx", sip: "SIP", ip: "IP" };

const partsOf = (row) => data.pool[row.content].parts.map((part) => data.pool[part]);

function fieldTable(fields, differences) {
  const rows = fields.map(([name, value]) => {
    const difference = differences.find(({ field }) => field === name);
    return [name, difference ? el("span.differs", `${value} (expected ${difference.expected})`) : value];
  });
  return table([["", "mono"], ["", "mono"]], rows);
}

/** The offsets are drawn by the style, so that a copy of the dump can go to `mayday decode`. */
function dump(octets) {
  const lines = [];
  for (let at = 0; at < octets.length; at += 16) {
    const offset = at.toString(16).padStart(4, "0");
    lines.push(el("span", { "data-offset": offset }, `${octets.slice(at, at + 16).join(" ")}\n`));
  }
  return el("pre.bytes", lines);
}

function sipText(hex) {
  const text = new TextDecoder().decode(Uint8Array.from(hex.match(/../g) ?? [], (octet) => parseInt(octet, 16)));
  return el("pre", text.replace(/\r\n/g, "\n").replace(/[^\P{C}\n]|\ufffd/gu, "·"));
}

function bytesSection({ protocol, hex }, at) {
  const octets = hex.match(/../g) ?? [];
  return [
    el("h3", at ? "Plain NAS" : "Bytes", el("small", `${protocol}, ${octets.length} octets`)),
    dump(octets),
    octets.includes("xx") && el("p.faint", "xx hides a key, or what may hold one."),
  ];
}

function messageDetail(row, lanes, failure) {
  const { facts, flaw, octets } = data.pool[row.content];
  const differences = row.verdict === "fail" ? failure.differences : [];
  const ends = new Set([row.path[0], row.path.at(-1)]);
  const about = [[...ends].map((lane) => lanes[lane]).join(" → "), `${row.seconds.toFixed(3)} s`];
  const part = ({ family, name, fields }) =>
    [el("h3", name, el("small", FAMILIES[family])), fieldTable(fields, differences)];
  return [
    el("h2", row.title),
    el("div.faint", about.join(" · "), row.step && ` · step ${row.step}`, " ", row.verdict && badge(row.verdict)),
    flaw && el("p.differs", flaw),
    octets[0]?.protocol === "sip" && sipText(octets[0].hex),
    partsOf(row).map(part),
    data.pool[facts].length > 0 && [el("h3", "Carried with"), fieldTable(data.pool[facts], differences)],
    octets.map(bytesSection),
  ];
}
