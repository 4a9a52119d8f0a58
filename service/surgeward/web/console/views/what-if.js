// Tries a maneuver from the live state.

import { Charts } from "../chart.js";
import { stopwatch } from "../clock.js";
import { caveats, field, h, notChecked, options, patch } from "../dom.js";
import { KINDS, sentence, targetName } from "../words.js";
import { chartsOf, columnsFor, sweepTimes } from "./what-if-charts.js";
import { outOfDate, verdictPanel } from "./what-if-verdict.js";

const PATIENCE_MS = 120_000;

export function whatIfView({ live, mayOperate }) {
  const form = buildForm();
  const [verdict, notes, charts] = [h("div", { "aria-live": "polite" }), h("div"), new Charts()];
  const element = h("div.what-if", form, verdict, charts.element, notes);
  let run = null;
  let message = null;
  let isRunning = false;

  form.addEventListener("input", update);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (hindrance()) return;
    [run, message, isRunning] = [null, h("p.note", "Running…"), true];
    redraw();
    update();
    try {
      [run, message] = [await simulate(live, requestOf(form)), null];
    } catch (error) {
      message = h("p.flag.caution", { role: "alert" }, `Not run: ${sentence(error.message)}`);
    }
    isRunning = false;
    redraw();
    update();
  });

  function hindrance() {
    if (!mayOperate) return "Running a what-if needs the operator role.";
    return live.advice ? isRunning : "A what-if needs the live state, which is unknown.";
  }

  function redraw() {
    charts.draw(run ? chartsOf(run) : []);
    patch(notes, run && [notChecked(run.result.unchecked, run.layout.unchecked), caveats(run.result.warnings)]);
  }

  function update() {
    fitForm(form, live.layout, hindrance());
    if (run) run.expired ??= outOfDate(run, live);
    const isEdited = run && JSON.stringify(requestOf(form)) !== JSON.stringify(run.request);
    const why = run?.expired ?? (isEdited ? "the maneuver above has been changed" : null);
    charts.element.classList.toggle("stale", Boolean(why));
    patch(verdict, run ? verdictPanel(run, why) : (message?.cloneNode(true) ?? h("p.note", INTRODUCTION)));
  }

  return { element, update, redraw };
}

const INTRODUCTION =
  "Choose a maneuver and run it. It is simulated from the live state, and nothing is sent to the plant.";

function buildForm() {
  const number = (name, range) => h("input", { name, type: "number", step: "any", inputmode: "decimal", ...range });
  return h(
    "form.panel.controls",
    field("Unit", h("select", { name: "unit" })),
    field("Maneuver", h("select", { name: "kind" })),
    field("Time, s", number("time", { min: 0.01, max: 3600 })),
    field("To opening, %", number("to", { min: 0, max: 100 })),
    h("label.check", h("input", { name: "prv", type: "checkbox", checked: true }), "PRV works"),
    h("button.primary", "Run"),
    h("span.note"),
  );
}

function fitForm(form, layout, hindrance) {
  const { unit, kind, time, to, prv } = form.elements;
  const ids = layout.targets.filter((target) => target.in_service).map((target) => target.id);
  patch(unit, options([...ids, ...(ids.length > 1 ? ["all"] : [])].map((id) => [id, targetName(id)])));
  patch(kind, options(Object.entries(KINDS).filter(([name]) => name !== "trip" || layout.targets[0]?.kind === "unit")));
  time.required = kind.value !== "trip";
  time.placeholder = time.required ? "" : "installed law";
  to.disabled = kind.value === "trip";
  to.placeholder = { open: "100", swing: "half" }[kind.value] ?? "0";
  prv.parentElement.hidden = !layout.targets.some((target) => target.relief_valves.length);
  // Not `disabled`, which would take the keyboard's focus away during a run.
  form.querySelector("button").setAttribute("aria-disabled", Boolean(hindrance));
  patch(form.querySelector(".note"), typeof hindrance === "string" && hindrance);
}

function requestOf(form) {
  const { unit, kind, time, to, prv } = form.elements;
  return {
    kind: kind.value,
    target: unit.value,
    time_s: time.value ? time.valueAsNumber : undefined,
    to: to.value && !to.disabled ? `${to.valueAsNumber}%` : undefined,
    prv: prv.checked,
  };
}

async function simulate(live, request) {
  const { layout, advice } = live;
  const age = stopwatch();
  const entries = advice.advice.filter((each) => each.target === request.target && each.kind === request.kind);
  const entry = request.to ? null : (entries.find((each) => each.prv === request.prv) ?? entries[0]);
  const time = request.time_s ?? entry?.installed?.time_s;
  const body = { ...request, trace: columnsFor(request, layout), profile: true };
  const ask = (sweep_s) => live.call("simulate", { body: { ...body, sweep_s }, patienceMs: PATIENCE_MS });
  const result = await ask(sweepTimes(time, entry)).catch((error) => {
    // The service may allow this one run, though not the sweep.
    if (error.status === 422 && error.message.includes("too large")) return ask([]);
    throw error;
  });
  const now = (id) => (result.state.units[id] ?? result.state.valves[id]).opening_pct;
  const fits = entry && Object.entries(entry.from_pct).every(([id, opening]) => Math.abs(now(id) - opening) < 1);
  return { request, result, layout, time, age, entry: fits ? entry : null };
}
