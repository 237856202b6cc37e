// The speech of a scenario's calls: their figures, and what each UE heard.

function speechTable(calls) {
  const known = (value, show, lack = "not reported") => (value === null ? el("span.faint", lack) : show(value));
  const ms = (value) => `${value.toFixed(1)} ms`;
  const rows = ({ ue, call, codec, round_trip_ms, longest_gap_ms, ...streams }) =>
    ["uplink", "downlink"].map((direction, at) => {
      const { packets, lost, loss_percent, jitter_ms, first_voice_ms } = streams[direction];
      return [
        at ? "" : `${ue}, call ${call}: ${codec}`,
        direction,
        packets,
        known(loss_percent, (percent) => `${lost} (${percent.toFixed(2)}%)`),
        known(jitter_ms, ms),
        known(first_voice_ms, ms, "no voice"),
        at ? known(longest_gap_ms, ms, "–") : "",
        at ? "" : known(round_trip_ms, ms),
      ];
    });
  const figures = ["Packets", "Lost", "Jitter", "First voice", "Longest gap", "Round trip"];
  return table([["Call"], ["Direction"], ...figures.map((name) => [name, "number"])], calls.flatMap(rows));
}

function player(folder, { ue, file, seconds, held, truncated, wav }) {
  const notes = [`${folder}/${file}`, duration(seconds), truncated && "the rest was not kept", held < seconds && `this page has the first ${duration(held)}`];
  const label = `What ${ue} heard`;
  return el(
    "div.recording",
    el("audio", { controls: "", src: `data:audio/wav;base64,${data.pool[wav]}`, "aria-label": label }),
    el("span", label, el("span.faint", ` · ${notes.filter(Boolean).join(" · ")}`)),
  );
}

function speechCard({ name, speech, recordings }) {
  if (speech.length + recordings.length === 0) return null;
  return el("section.card.speech", el("h2", "Speech"), speech.length > 0 && speechTable(speech), recordings.map((one) => player(name, one)));
}
