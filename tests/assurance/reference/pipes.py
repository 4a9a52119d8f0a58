"""What follows from one pipe's table: its wave speed, friction and strength."""

import math

import numpy as np

G = 9.80665
DENSITY = 998.0
KPA_PER_M = DENSITY * G / 1e3
ATMOSPHERE_M = 101.325 / KPA_PER_M
VAPOUR_M = 2.339 / KPA_PER_M - ATMOSPHERE_M
_BULK_MODULUS = 2.19e9
_VISCOSITY = 1.004e-6
_ROCK_POISSON = 0.25
_MATERIALS = {"steel": (207e9, 0.30), "ductile_iron": (170e9, 0.28), "grp": (20e9, 0.30)}


def area(pipe):
    return math.pi / 4 * pipe["diameter_m"] ** 2


def wave_speed(pipe):
    """The wall, anchored throughout, and the rock are springs in parallel."""
    if "wave_speed_m_s" in pipe:
        return pipe["wave_speed_m_s"]
    stiffness = pipe.get("rock_modulus_gpa", 0.0) * 1e9 / (2 * (1 + _ROCK_POISSON))
    if "thickness_mm" in pipe:
        modulus, poisson = _MATERIALS[pipe["material"]]
        slender = pipe["diameter_m"] / pipe["thickness_mm"] * 1e3
        stiffness += modulus / (2 * (1 + poisson) + (1 - poisson**2) * slender**2 / (slender + 1))
    return (DENSITY * (1 / _BULK_MODULUS + 1 / stiffness)) ** -0.5


def _sound_wall(pipe):
    return (pipe["thickness_mm"] - pipe.get("corrosion_allowance_mm", 0.0)) / 1e3


def stress_mpa_per_m(pipe):
    """Hoop stress for a metre of pressure head: Barlow's over D/e = 40, Lamé's under 20, and a blend between."""
    inner = pipe["diameter_m"] / 2
    outer = inner + _sound_wall(pipe)
    lame, barlow = (outer**2 + inner**2) / (outer**2 - inner**2), inner / (outer - inner)
    return float(np.interp(2 * barlow, (20, 40), (lame, barlow))) * KPA_PER_M / 1e3


def allowable_stress_mpa(pipe):
    if "yield_strength_mpa" in pipe:
        return pipe["yield_strength_mpa"] * pipe.get("weld_efficiency", 1.0) / pipe["safety_factor"]
    return pipe.get("allowable_stress_mpa")


def allowable_vacuum_m(pipe):
    """None for a pipe that rock holds, or whose wall is not known."""
    if "allowable_vacuum_kpa" in pipe:
        return pipe["allowable_vacuum_kpa"] / KPA_PER_M
    if "thickness_mm" not in pipe or "rock_modulus_gpa" in pipe:
        return None
    modulus, poisson = _MATERIALS[pipe.get("material", "steel")]
    return 2 * modulus / (1 - poisson**2) * (_sound_wall(pipe) / pipe["diameter_m"]) ** 3 / (DENSITY * G)


class Friction:
    """The losses of all pipes at once."""

    def __init__(self, pipes):
        def column(key):
            return np.array([pipe.get(key, np.nan) for pipe in pipes], float)

        self.bores, self.lengths = column("diameter_m"), column("length_m")
        self.areas = np.pi / 4 * self.bores**2
        self.minor_losses = np.nan_to_num(column("minor_loss"))
        self.roughness, self.hazen_williams = column("roughness_mm") / 1e3, column("hazen_williams_c")
        manning = 8 * G * column("manning_n") ** 2 / (self.bores / 4) ** (1 / 3)
        self.constant_f = np.fmax(column("darcy_f"), manning)

    def _loss_per_flow(self, velocities, roughness_factor):
        reynolds, inverse_root = velocities * self.bores / _VISCOSITY, 8.0
        relative = roughness_factor * self.roughness / self.bores
        for _ in range(6):  # Colebrook and White
            inverse_root = -2 * np.log10(relative / 3.7 + 2.51 * inverse_root / reynolds)
        slopes = (velocities / (0.849 * self.hazen_williams * (self.bores / 4) ** 0.63)) ** (1 / 0.54)
        stated = np.fmax(self.constant_f, slopes * 2 * G * self.bores / velocities**2)
        # In rough flow f goes with about the fourth root of the roughness.
        darcy = np.fmax(inverse_root**-2, stated * roughness_factor**0.25)
        return (darcy * self.lengths / self.bores + self.minor_losses) * velocities / (2 * G * self.areas)

    def fitted(self, flows, roughness_factor):
        """r1 and r2 of the loss r1·Q + r2·Q·|Q| that meets each law at this flow and at one other."""
        first = np.maximum(np.abs(flows) / self.areas, 0.5)
        second = np.where(first < 1.5, 3.0, first / 2)
        at_first, at_second = (self._loss_per_flow(each, roughness_factor) for each in (first, second))
        quadratic = (at_second - at_first) / ((second - first) * self.areas)
        return at_first - quadratic * first * self.areas, quadratic
