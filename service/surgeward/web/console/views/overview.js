// For each unit: is a trip now safe, and how fast may it move?

import { caveats, h, notChecked, patch, table } from "../dom.js";
import { amount, duration } from "../format.js";
import { ageWords } from "../status.js";
import { KINDS, targetName, timesWords } from "../words.js";
import { timesTable } from "./times-table.js";
import { tripNow } from "./trip-now.js";

export function overviewView({ live }) {
  const element = h("div.overview");
  return { element, update: () => patch(element, cards(live)) };
}

function cards(live) {
  const { advice, layout } = live;
  const inService = layout.targets.filter((target) => target.in_service);
  const others = layout.targets.filter((target) => !target.in_service).map((target) => target.id);
  const together = new Set(advice?.advice.map((entry) => entry.target));
  layout.targets.forEach((target) => together.delete(target.id));
  const groups = [...together].map((id) => groupOf(id, live));
  return [
    h(
      inService.length > 1 ? "div.cards.several" : "div.cards",
      [...groups, ...inService].map((target) => (advice ? card(target, live) : blankCard(target, live))),
    ),
    !advice && worstCase(live.current?.advice.envelope_worst_case),
    others.length > 0 && h("p.note", `Out of service: ${others.join(", ")}`),
    advice && h("p.note", "Recommended times include a margin for uncertainty. PRV: pressure relief valve."),
    advice && notChecked(advice.unchecked, layout.unchecked),
    advice && caveats(advice.warnings),
  ];
}

function groupOf(id, { advice, layout }) {
  const moving = advice.advice.filter((entry) => entry.target === id).flatMap((entry) => Object.keys(entry.from_pct));
  const members = layout.targets.filter((target) => moving.includes(target.id));
  return { id, members, kind: members[0]?.kind, relief_valves: members.flatMap((member) => member.relief_valves) };
}

function card(target, live) {
  const { advice, layout } = live;
  const entries = advice.advice.filter((entry) => entry.target === target.id);
  const state = live.current.state.state ?? advice.state;
  const unavailable = [...new Set(target.relief_valves)].filter((id) => !advice.state.relief_valves[id]?.available);
  const isShut = advice.state.units[target.id]?.opening_pct === 0;
  return h(
    "section.card",
    { "data-key": target.id, "aria-label": targetName(target.id) },
    h(
      "header",
      h("h2", targetName(target.id)),
      target.members ? h("span", target.members.map((member) => member.id).join(", ")) : readings(target, state),
      unavailable.map((id) => h("span.flag.caution", `${id} unavailable`)),
      advice.status !== "ok" && h("span.flag.caution", "Degraded"),
    ),
    h(
      "div.body",
      target.kind === "unit" && tripNow(entries, layout, isShut),
      timesTable(entries, layout, unavailable.length > 0),
    ),
  );
}

function readings(target, state) {
  const now = state.units[target.id] ?? state.valves[target.id];
  if (!now) return null;
  const running = now.on_grid ? "On the grid" : "Off the grid";
  const figures = [
    ["Power", now.power_mw, "MW"],
    [target.kind === "unit" ? "Gate" : "Opening", now.opening_pct, "%"],
    ["Flow", now.flow_m3_s, "m3/s"],
    ["Pressure", now.pressure_kpa, "kPa"],
    ["Speed", now.speed_rpm, "rpm"],
  ].filter(([, value]) => value != null);
  return [
    target.kind === "unit" && h("span.mode", now.opening_pct > 0 ? running : "Gate shut"),
    h(
      "dl",
      figures.map(([name, value, unit]) => h("div", h("dt", name), h("dd", amount(value, unit)))),
    ),
  ];
}

/** No figure of the last advice stays on the page, since a greyed one would still be read. */
function blankCard(target, live) {
  return h(
    "section.card.stale",
    { "data-key": target.id, "aria-label": target.id },
    h("header", h("h2", target.id), h("span.mode", ageWords(live))),
    h(
      "div.body",
      target.kind === "unit" && h("div.trips", h("div.trip", h("h3", "Trip now"), h("p.verdict", "Unknown"))),
      h("p.absent", "No current times. Use the plant's standing times."),
    ),
  );
}

function worstCase(offer) {
  if (!offer) return null;
  const rows = offer.windows.map((entry) => [
    targetName(entry.target),
    KINDS[entry.kind],
    entry.prv ? "With PRV" : "Without PRV",
    timesWords(entry),
  ]);
  const levels = Object.entries(offer.level_ranges_m).map(
    ([id, ends]) => `${id} at ${[...new Set(ends)].map((level) => amount(level, "m")).join(" to ")}`,
  );
  return h(
    "section.panel",
    h("h2", "Not live advice: the envelope's worst case"),
    h("p.note", `Computed ${duration(offer.age_s)} ago, for any steady load with ${levels.join(" and ")}.`),
    table(["Unit", "Maneuver", "Relief", "Recommended time"], rows),
  );
}
