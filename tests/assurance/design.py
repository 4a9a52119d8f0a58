"""Sets a layout's heights and limits as a designer would: from a full rejection and a full start, with a reserve."""

import numpy as np

from assurance.reference.pipes import KPA_PER_M, stress_mpa_per_m
from assurance.reference.solver import Move, Solver
from assurance.reference.waterway import Waterway


class Design:
    def __init__(self, layout):
        self.layout, self.rng, self.limits = layout, layout.rng, layout.tables["limits"]
        way = self.way = Waterway(layout.tables, refinement=0.5)
        self.gates = way.units or way.valves
        full, shut = ({gate["id"]: opening for gate in self.gates} for opening in (1.0, 0.0))
        rejection = Move("trip" if way.units else "close", shut, prv=self.rng.random() < 0.3)
        runs = []
        for side in [
            dict.fromkeys(way.side_valves(), each) for each in (0.0, 1.0)[: 1 + len(way.side_valves())]
        ]:
            runs.append(Solver(way, full | side).run(rejection, layout.closing_time))
            runs.append(Solver(way, shut | side).run(Move("open", full), layout.opening_time))
        self.heads, self.statics, self.levels, self.speeds = (
            self._with_reserve([getattr(run, figure) for run in runs])
            for figure in ("heads", "statics", "levels", "speeds")
        )

    def _with_reserve(self, figures):
        lowest, highest = np.min(figures, axis=0)[..., 0], np.max(figures, axis=0)[..., 1]
        below, above = (self.rng.uniform(0.08, 0.35) * (highest - lowest) + 0.3 for _ in range(2))
        return np.stack([lowest - below, highest + above], axis=-1)

    def finish(self):
        self._size_tanks()
        self._set_heights()
        self._limit_pressures()
        self._limit_speeds()
        if self.rng.random() < 0.2:
            self._add_triggered_relief()

    def _lowest_static(self, name):
        return float(self.statics[self.way.segment_ends == self.way.index[name], 0].min())

    def _radius(self, name):
        return max(pipe["diameter_m"] for pipe in self.way.pipes_at(self.way.index[name])) / 2

    def _kpa(self, name, head):
        return float(head - self.layout.nodes[name]["elevation_m"]) * KPA_PER_M

    def _size_tanks(self):
        for tank, (lowest, highest) in zip(self.way.tanks, self.levels.tolist(), strict=True):
            is_stated = "air_cushion" in tank or self.rng.random() < 0.4
            if is_stated:
                self.limits.append({"at": tank["id"], "min_level_m": lowest, "max_level_m": highest})
            if "air_cushion" not in tank:
                marks = [section["from_m"] for section in tank["sections"][1:]]
                marks += [tank["spillway"]["crest_m"]] if "spillway" in tank else []
                tank["top_m"] = max([highest, *(mark + 0.5 for mark in marks)]) + is_stated
                floor = (
                    min([lowest, self._lowest_static(tank["id"]), *marks])
                    - self._radius(tank["id"])
                    - is_stated
                )
                tank["elevation_m"] = tank["sections"][0]["from_m"] = floor

    def _set_heights(self):
        """A high point goes as high as the lowest pressure lets it, and a runner as low as it must."""
        nodes, suction = self.layout.nodes, self.rng.uniform(4, 9.5)
        if "knee" in nodes:
            nodes["knee"]["elevation_m"] = self._lowest_static("knee") + self.rng.uniform(-2, 1)
        low_side = [name for name in nodes if name.endswith(("_outlet", "_elbow", "collector"))]
        excess = [
            nodes[name]["elevation_m"] + self._radius(name) - suction - self._lowest_static(name)
            for name in low_side
        ]
        on_slopes = {"knee", *(name for *_, between in self.layout.slopes for name in between)}
        for junction in self.layout.tables["junctions"]:
            if junction["id"] not in on_slopes:
                junction["elevation_m"] -= max([0.0, *excess])
        for start, end, between in self.layout.slopes:
            high, low = nodes[start]["elevation_m"], nodes[end]["elevation_m"]
            for name, share in between.items():
                nodes[name]["elevation_m"] = min(high + share * (low - high), self._lowest_static(name))

    def _limit_pressures(self):
        rng, way = self.rng, self.way
        style = rng.choice(["inlets", "inlets", "pipes", "stress", "stress", "yield"])
        pressures = self.heads[way.segment_ends, 1] - way.along_pipes(
            [node["elevation_m"] for node in way.nodes]
        )
        highest = [float(pressures[way.segment_pipes == index].max()) for index in range(len(way.pipes))]
        walled = [
            (pipe, head) for pipe, head in zip(way.pipes, highest, strict=True) if "thickness_mm" in pipe
        ]
        stress = max(head * stress_mpa_per_m(pipe) for pipe, head in walled)
        for pipe, head in walled:
            if style == "pipes":
                self.limits.append({"at": pipe["id"], "max_pressure_kpa": max(head, 10.0) * KPA_PER_M})
            elif style == "stress":
                pipe["allowable_stress_mpa"] = stress
            elif style == "yield":
                pipe |= {"yield_strength_mpa": 2 * stress, "safety_factor": 1.8, "weld_efficiency": 0.9}
        inlets = [gate["from"] for gate in self.gates]
        for name in inlets * (style == "inlets"):
            self.limits.append(
                {"at": name, "max_pressure_kpa": self._kpa(name, self.heads[way.index[name], 1])}
            )
        for name in (*inlets[:1], "knee", "U1_outlet"):
            if name in way.index and rng.random() < 0.4:
                self.limits.append(
                    {"at": name, "min_pressure_kpa": max(self._kpa(name, self._lowest_static(name)), -90.0)}
                )
        if rng.random() < 0.25:
            self.limits.append({"at": way.pipes[0]["id"], "min_pressure_kpa": -20.0})

    def _limit_speeds(self):
        is_stated, is_timed = self.rng.random() < 0.8, self.rng.random() < 0.15
        for unit, (_, highest) in zip(self.way.units, self.speeds.tolist(), strict=False):
            if is_stated:
                self.limits.append({"at": unit["id"], "max_speed_rpm": highest})
            if is_timed:
                allowed = self.layout.closing_time * self.rng.uniform(1.3, 2.5)
                unit["overspeed"] = {"above_rpm": 1.15 * unit["rated_speed_rpm"], "allowed_time_s": allowed}

    def _add_triggered_relief(self):
        rng, layout = self.rng, self.layout
        layout.features.add("triggered_relief")
        rise = (self.heads[self.way.index["manifold"], 1] - layout.pond) * rng.uniform(0.5, 0.85)
        valve = {
            "id": "safety_valve",
            "from": "manifold",
            "to": "river",
            "rated_flow_m3_s": layout.flow * rng.uniform(0.1, 0.4),
            "rated_head_m": layout.head,
            "set_pressure_kpa": self._kpa("manifold", layout.pond + rise),
            "opening_time_s": rng.uniform(0.3, 2),
            "delay_s": rng.choice([0.0, 0.1]),
        }
        if rng.random() < 0.7:
            valve |= {
                "hold_s": rng.uniform(0, 5),
                "reclosing_time_s": layout.closing_time * rng.uniform(1, 2.5),
            }
            valve["reseat_pressure_kpa"] = self._kpa("manifold", layout.pond + 0.7 * rise)
        layout.tables["relief_valves"].append(valve)
