// Trips and load changes, as predicted against as measured.

import { newestOnly } from "../api.js";
import { Charts, onOneAxis } from "../chart.js";
import { h, onActions } from "../dom.js";
import { amount, moment } from "../format.js";
import { capital, limitName } from "../words.js";
import { pagedTable } from "./paged-table.js";

const COLUMNS = {
  pressure_kpa: ["Pressure at", "kPa"],
  speed_rpm: ["Speed of", "rpm"],
  level_m: ["Level in", "m"],
  opening_pct: ["Opening of", "%"],
};

const kindWords = (event) => capital(event.kind.replaceAll("_", " "));

export function eventsPanel(live) {
  const [caption, charts] = [h("div"), new Charts()];
  let [shown, heading] = [null, null];
  const newest = newestOnly((error) => show(null, h("p.flag.caution", `This event cannot be read: ${error.message}.`)));
  const source = () => ({
    name: "events",
    route: "events",
    empty: "No trip or load change has been recorded yet.",
    columns: {
      Event: kindWords,
      Units: (event) => event.units.join(", "),
      Peaks: (event) => event.peaks.map((peak) => peakWords(peak, live.layout)).join("\n"),
    },
    button: (event) => h("button", { "data-action": "open", "data-id": event.id, "data-key": event.id }, "Show"),
  });
  const list = pagedTable(live, source, ([first]) => first && !shown && open(first));
  const element = h(
    "section.panel",
    { "aria-label": "Events" },
    h("h2", "Events"),
    list.element,
    caption,
    charts.element,
  );

  function open({ id }) {
    return newest(live.call(`events/${id}`), (event) => {
      const title = `${kindWords(event)} of ${event.units.join(", ")} at ${moment(event.time, live.layout.time_zone)}`;
      show(event, [h("h3", title), !event.measured && h("p.note", "Its samples are no longer stored.")]);
    });
  }

  function show(event, words) {
    [shown, heading] = [event, words];
    caption.replaceChildren(h("div", words));
    charts.draw(event?.measured ? chartsOf(event) : []);
  }

  onActions(element, { open: (event) => open(event).then(() => charts.element.scrollIntoView({ block: "nearest" })) });
  return {
    element,
    load: list.load,
    redraw() {
      list.redraw();
      show(shown, heading);
    },
  };
}

function peakWords(peak, layout) {
  const unit = layout.quantities[peak.quantity]?.unit ?? "";
  const name = peak.quantity === "max_speed_rpm" ? `top speed of ${peak.at}` : limitName(peak, layout);
  const beyond = peak.shortfall_pct > 0 ? " (▲ worse than predicted)" : "";
  const measured = amount(peak.measured, unit) + (peak.seen === false ? " (peak not seen)" : "");
  return `${capital(name)}: measured ${measured}, predicted ${amount(peak.predicted, unit)}${beyond}`;
}

function chartsOf({ measured, predicted }) {
  return Object.entries(COLUMNS).flatMap(([suffix, [title, unit]]) =>
    Object.keys(measured)
      .filter((column) => column.endsWith(`.${suffix}`))
      .map((column) => {
        const line = (label, style, columns) =>
          columns?.[column] && { label, style, x: columns.time_s, values: columns[column] };
        const [values, lines] = onOneAxis(
          [line("Measured", "main", measured), line("Predicted", "second", predicted)].filter(Boolean),
        );
        return {
          title: `${title} ${column.slice(0, -suffix.length - 1)}`,
          unit,
          x: { label: "Time", unit: "s", values },
          lines,
        };
      }),
  );
}
