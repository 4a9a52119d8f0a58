"""A random waterway and powerhouse. Its heights are provisional and it has no limits, until `design` sets them."""

import math
from collections import defaultdict
from itertools import accumulate

from assurance.machines import HEADS_M, actuator, machine
from assurance.reference.pipes import G

STATES_ALLOWABLE_VACUUM = True
"""Whether some free-standing pipes state `allowable_vacuum_kpa`."""
TANKS = ("simple", "inclined", "throttled", "chambers", "spillway", "air_cushion")


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def bore(flow, velocity):
    return math.sqrt(4 * flow / (math.pi * velocity))


class Layout:
    def __init__(self, rng):
        self.rng, self.tables, self.nodes = rng, defaultdict(list), {}
        self.slopes = []
        """Runs of pipes on a straight grade: the two ends, and each node between with its share of the way."""
        self.kind = rng.choice(["nameplate", "nameplate", *HEADS_M])
        self.features = {self.kind}
        self.head = log_uniform(rng, *HEADS_M[self.kind])
        unit_flow = min(max(log_uniform(rng, 2, 80) * 115 / self.head, 1.5), 4 * self.head, 90)
        self.flows = [unit_flow * rng.choice([1, 1, 1, 0.5]) for _ in range(rng.choice([1, 1, 2, 2, 3, 4]))]
        self.flow, self.tail = sum(self.flows), rng.uniform(0, 900)
        self.pond = self.tail + self.head
        is_free = self.kind == "pelton" or (self.kind == "valve" and rng.random() < 0.5)
        self.floor = self.tail + (rng.uniform(1, 4) if is_free else rng.uniform(-5, 1.5))
        self.has_outlets = not is_free and rng.random() < 0.7
        self.momentum = 0.0
        """Σ L·V of the water that the gates must stop."""

        self._node("reservoirs", "river", self.tail - 2, level_m=self.tail)
        self._headrace()
        outfall = self._tailrace()
        self.closing_time = max(
            self.momentum / (G * self.head) / rng.uniform(0.12, 0.35), self.length / 150, 4
        )
        self.opening_time = self.closing_time * rng.uniform(1.2, 3)
        self._powerhouse(outfall)

    def _has(self, feature, chance):
        if found := self.rng.random() < chance:
            self.features.add(feature)
        return found

    def _node(self, table, name, elevation, **keys):
        self.nodes[name] = {"id": name, "elevation_m": elevation, **keys}
        self.tables[table].append(self.nodes[name])
        return name

    def _edge(self, table, name, start, end, **keys):
        self.tables[table].append({"id": name, "from": start, "to": end, **keys})

    def _pipe(self, name, start, end, length, diameter, keys):
        self._edge("pipes", name, start, end, length_m=length, diameter_m=diameter, **keys)

    def _steel(self, diameter, elevation):
        """Thick enough for its pressure, or else for handling, which leaves it weak under vacuum."""
        needed = 1.4 * (self.pond - elevation) * 9.8e-3 * diameter / (2 * (140 + 0.15 * self.head))
        thickness = math.ceil(
            1e3 * max(needed, diameter / 300, 0.005) + self.wall.get("corrosion_allowance_mm", 0)
        )
        return self.wall | {"thickness_mm": float(thickness)}

    def _rock(self):
        friction = self.rng.choice([{"manning_n": self.rng.uniform(0.012, 0.025)}, {"roughness_mm": 3.0}])
        return friction | {"rock_modulus_gpa": self.rng.uniform(8, 40), "minor_loss": self.rng.uniform(0, 1)}

    def _choose_wall(self):
        rng = self.rng
        frictions = [{"roughness_mm": log_uniform(rng, 0.05, 1)}] * 3 + [
            {"darcy_f": 0.012},
            {"hazen_williams_c": 130.0},
        ]
        self.wall = {"material": rng.choice(["steel"] * 5 + ["ductile_iron"])} | rng.choice(frictions)
        # Drawn either way, so that the switch changes nothing else about a seed's plant.
        vacuum, is_stated = rng.uniform(20, 90), rng.random() < 0.3
        if rng.random() < 0.3:
            self.wall["corrosion_allowance_mm"] = 1.5
        if self._has("lined_shaft", 0.25):
            self.wall["rock_modulus_gpa"] = rng.uniform(5, 30)
        elif is_stated and STATES_ALLOWABLE_VACUUM:
            self.wall["allowable_vacuum_kpa"] = vacuum

    def _headrace(self):
        rng, head = self.rng, self.head
        self._choose_wall()
        velocity = min(rng.uniform(2, 4) + head / 400, 0.6 * math.sqrt(head))
        has_tank = head > 60 and self._has("tunnel", 0.45)
        # The water's starting time is kept to what a governor can work with.
        self.length = min(head * log_uniform(rng, 1.5, 10), rng.uniform(1.2, 2.5) * G * head / velocity, 4000)
        self.length = max(self.length, 1.2 * head, 300 if has_tank else 60)
        self.momentum += self.length * velocity
        diameter = bore(self.flow, velocity)
        top = self._node(
            "reservoirs", "pond", self.pond - diameter - rng.uniform(1.5, 4 + head / 25), level_m=self.pond
        )
        if has_tank:
            tunnel, length = max(bore(self.flow, rng.uniform(1.2, 2.5)), 2.0), log_uniform(rng, 1000, 10000)
            length = min(length, 40 * head)
            self.nodes["pond"]["elevation_m"] -= tunnel / 2
            top = self._tank("tank", rng.choice(TANKS), self.pond, length, tunnel)
            self._pipe("tunnel", "pond", top, length, tunnel, self._rock())
        self._node("junctions", "manifold", self.floor)
        rows = rng.randint(15, 60) if self._has("schedule", 0.25) else rng.randint(1, 3)
        rows = min(rows, int(self.length / 4))
        if self._has("high_point", 0.35):
            share = rng.uniform(0.2, 0.6)
            knee = self._node("junctions", "knee", self.nodes[top]["elevation_m"] - 0.1 * head)
            self._slope("upper", top, knee, share * self.length, 1.05 * diameter, math.ceil(share * rows))
            self._slope(
                "lower", knee, "manifold", (1 - share) * self.length, diameter, math.ceil((1 - share) * rows)
            )
        else:
            self._slope("penstock", top, "manifold", self.length, diameter, rows)

    def _slope(self, name, start, end, length, diameter, rows):
        rng, weights = self.rng, [self.rng.uniform(0.5, 1.5) for _ in range(rows)]
        shares = [each / sum(weights) for each in accumulate(weights)]
        high, low = (self.nodes[each]["elevation_m"] for each in (start, end))
        between = {f"{name}_{row + 1}_end": share for row, share in enumerate(shares[:-1])}
        for node, share in between.items():
            self._node("junctions", node, high + share * (low - high))
        self.slopes.append((start, end, between))
        nodes, taper, states_speeds = [start, *between, end], rng.uniform(0, 0.25), rng.random() < 0.3
        for row, share in enumerate(shares):
            across = diameter * (1 + taper * (0.5 - share)) * rng.uniform(0.97, 1.03)
            keys = self._steel(across, high + share * (low - high))
            if states_speeds:
                keys["wave_speed_m_s"] = rng.uniform(900, 1250)
            if rng.random() < 2 / (rows + 3):
                keys["minor_loss"] = rng.uniform(0.05, 0.3)
            self._pipe(
                f"{name}_{row + 1}", *nodes[row : row + 2], length * weights[row] / sum(weights), across, keys
            )

    def _tank(self, name, kind, level, length, tunnel):
        rng, section = self.rng, math.pi / 4 * tunnel**2
        self.features.add(f"{kind}_{name}")
        # Wide enough that the swing without friction is a modest share of the head.
        area = max(
            section * rng.uniform(0.8, 2), self.flow**2 * length / (G * section * (0.15 * self.head) ** 2)
        )
        swing = self.flow * math.sqrt(length / (G * section * area))
        floor = level - 2 * swing - tunnel - 0.1 * self.head
        tank = {"top_m": level + 2 * swing, "sections": [{"from_m": floor, "area_m2": area}]}
        if kind == "inclined":
            tank["sections"] = [{"from_m": floor, "diameter_m": bore(area / 2, 1), "incline_deg": 30.0}]
        elif kind == "throttled":
            jet = math.sqrt(2 * G * swing * rng.uniform(0.3, 1))
            tank["throttle"] = {
                "diameter_m": bore(self.flow, jet),
                "inflow_loss": rng.uniform(1, 2.5),
                "outflow_loss": 1.0,
            }
        elif kind == "chambers":
            steps = ((floor, 2.0), (level - 0.7 * swing, 0.6), (level + 0.3 * swing, 2.0))
            tank["sections"] = [{"from_m": bottom, "area_m2": share * area} for bottom, share in steps]
        elif kind == "spillway":
            tank["spillway"] = {
                "crest_m": level + 0.3 + swing * rng.uniform(0.2, 0.6),
                "length_m": 2 * math.sqrt(area),
            }
        elif kind == "air_cushion":
            water, air = level - self.head * rng.uniform(0.5, 0.8), rng.uniform(5, 10)
            floor, area = water - tunnel - 4, area * (1 + 1.2 * (level - water + 10) / air)
            cushion = {"water_level_m": water, "polytropic_exponent": rng.choice([1.2, 1.4])}
            tank = {
                "top_m": water + air,
                "sections": [{"from_m": floor, "area_m2": area}],
                "air_cushion": cushion,
            }
        return self._node("surge_tanks", name, floor, **tank)

    def _tailrace(self):
        """The node that the draft tubes end at."""
        rng = self.rng
        self.nodes["river"]["elevation_m"] -= bore(self.flow, 1.5) / 2
        if not (self.has_outlets and self.head > 40 and self._has("tailrace", 0.5)):
            return "river"
        velocity = rng.uniform(1.5, 2.5)
        diameter = bore(self.flow, velocity)
        if self.length > 300 and rng.random() < 0.45:
            length = log_uniform(rng, 400, 2500)
            start = self._tank("tail_tank", rng.choice(["simple", "throttled"]), self.tail, length, diameter)
        else:
            length = min(log_uniform(rng, 80, 900), 3 * self.head)
            start = self._node("junctions", "collector", self.floor - diameter)
            self.momentum += length * velocity
        self._pipe("tailrace", start, "river", length, diameter, self._rock())
        return start

    def _powerhouse(self, outfall):
        rng, has_units = self.rng, self.kind != "valve"
        has_inlet_valves = has_units and self._has("inlet_valves", 0.35)
        has_reliefs = has_units and self.kind != "pelton" and self._has("following_relief", 0.35)
        drive = actuator(rng, self.closing_time)
        for number, flow in enumerate(self.flows, 1):
            name = f"{'U' if has_units else 'V'}{number}"
            diameter = bore(flow, min(rng.uniform(3, 5) + self.head / 250, 0.7 * math.sqrt(self.head)))
            inlet, wall = (
                self._node("junctions", f"{name}_inlet", self.floor),
                self._steel(diameter, self.floor),
            )
            branch_end = inlet
            if has_inlet_valves:
                branch_end, spool = (
                    self._node("junctions", f"{name}_{each}", self.floor) for each in ("valve", "spool")
                )
                size = {"rated_flow_m3_s": flow, "rated_head_m": rng.uniform(0.002, 0.006) * self.head}
                self._edge("valves", f"MIV{number}", branch_end, spool, guards=name, **size)
                self._pipe(f"{name}_spiral", spool, inlet, rng.uniform(3, 10), diameter, wall)
            length = rng.uniform(6, 12 + min(self.length / 12, 40))
            self._pipe(f"{name}_branch", "manifold", branch_end, length, diameter, wall | {"minor_loss": 0.2})
            outlet = self._draft_tube(name, flow, outfall) if self.has_outlets else "river"
            keys = machine(rng, self.kind, 0.95 * self.head, flow, self.closing_time)
            self._edge("units" if has_units else "valves", name, inlet, outlet, **keys, **drive)
            if has_reliefs:
                self._edge(
                    "relief_valves",
                    f"PRV{number}",
                    inlet,
                    rng.choice([outlet, "river"]),
                    unit=name,
                    **self._follower(flow),
                )
        if has_units and self._has("bypass", 0.2):
            self._bypass()

    def _draft_tube(self, name, flow, outfall):
        rng = self.rng
        self.features.add("draft_tube")
        velocity = min(rng.uniform(4, 8), 1.1 * math.sqrt(self.head))
        outlet, elbow = (
            self._node("junctions", f"{name}_{each}", self.floor - 1) for each in ("outlet", "elbow")
        )
        keys = {"wave_speed_m_s": rng.uniform(800, 1200), "darcy_f": 0.015}
        self._pipe(f"{name}_cone", outlet, elbow, rng.uniform(4, 10), bore(flow, velocity), keys)
        self._pipe(
            f"{name}_diffuser",
            elbow,
            outfall,
            rng.uniform(10, 35),
            bore(flow, velocity / 2.5),
            keys | {"minor_loss": 1.0},
        )
        return outlet

    def _follower(self, flow):
        rng = self.rng
        optional = {
            "travel_ratio": rng.uniform(0.8, 1.5),
            "time_ratio": rng.uniform(0.8, 1.2),
            "delay_s": rng.uniform(0.05, 0.4),
            "opening_time_s": self.closing_time * rng.uniform(0.1, 0.4),
            "acts_on": ["trip"],
        }
        keys = {"rated_flow_m3_s": flow * rng.uniform(0.4, 0.9), "rated_head_m": 0.95 * self.head}
        if rng.random() < 0.7:
            keys |= {"hold_s": rng.uniform(0, 5), "reclosing_time_s": self.closing_time * rng.uniform(1.5, 3)}
        return keys | {key: value for key, value in optional.items() if rng.random() < 0.3}

    def _bypass(self):
        rng, flow = self.rng, self.flow * self.rng.uniform(0.1, 0.35)
        diameter, end = (
            bore(flow, min(5, 0.7 * math.sqrt(self.head))),
            self._node("junctions", "bypass_inlet", self.floor),
        )
        self._pipe(
            "bypass_pipe", "manifold", end, rng.uniform(6, 25), diameter, self._steel(diameter, self.floor)
        )
        normal = rng.choice([{}, {}, {"normal_pct": 0.0}, {"normal_pct": 40.0}])
        self._edge("valves", "bypass", end, "river", rated_flow_m3_s=flow, rated_head_m=self.head, **normal)
