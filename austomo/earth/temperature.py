"""Shear velocity of the mantle from its temperature, and the reverse.

The relation is that of Priestley & McKenzie (2006), as Magrini et al. (2023) give it in their equation 5:

    Vs = [1 + b (z − 50 km)] · [m T + c + A exp(−(E + P V) / (R (T + 273)))]

with the depth z, the temperature T in °C and the pressure P. Velocities here are in km/s, where theirs are in m/s.
The constants are theirs, with the powers of ten of A and E as they must be to give mantle velocities.
"""

import numpy as np

DEPTH_COEFFICIENT = 3.84e-4  # b, 1/km
REFERENCE_DEPTH = 50.0  # km
TEMPERATURE_SLOPE = -2.8e-4  # m, km/s for each °C
VELOCITY_AT_ZERO_CELSIUS = 4.72  # c, km/s
ANELASTIC_AMPLITUDE = -1.8e13  # A, km/s
ACTIVATION_ENERGY = 409e3  # E, J/mol
ACTIVATION_VOLUME = 1e-5  # V, m³/mol
GAS_CONSTANT = 8.314462  # R, J/(mol K)
ZERO_CELSIUS = 273.0  # K

# The pressure is that of a uniform column of mantle.
MANTLE_DENSITY = 3300.0  # kg/m³
GRAVITY = 9.81  # m/s²
METRES_PER_KM = 1e3

# The relation has no period in it. It was fitted to surface-wave tomography, whose reference period we have not been
# able to confirm, so this is our assumption. 100 s would take a further 0.3% off Vs where Q is 80.
CALIBRATION_PERIOD = 50.0  # s
# The relation is of olivine, which gives way to wadsleyite at 400 km in PREM and at 410 km in ak135.
DEEPEST = 400.0  # km
INSENSITIVE_BELOW = 1000.0  # °C; colder mantle loses only 0.01 km/s in 36 °C, less than its composition may change

# °C, from hot to cold. The last stands for the straight elastic line, so that errors can be taken across 0 °C.
_TABULATED = np.append(np.arange(2000.0, 599.0, -5.0), -272.0)


def vs_at_temperature(depth: np.ndarray, celsius: np.ndarray | float) -> np.ndarray:
    """Vs (km/s) of mantle at `depth` (km) and the temperature `celsius` (°C). It falls as temperature rises."""
    pressure = MANTLE_DENSITY * GRAVITY * depth * METRES_PER_KM  # Pa
    enthalpy = ACTIVATION_ENERGY + pressure * ACTIVATION_VOLUME  # J/mol
    elastic = VELOCITY_AT_ZERO_CELSIUS + TEMPERATURE_SLOPE * celsius
    anelastic = ANELASTIC_AMPLITUDE * np.exp(-enthalpy / (GAS_CONSTANT * (celsius + ZERO_CELSIUS)))
    compression = 1 + DEPTH_COEFFICIENT * (depth - REFERENCE_DEPTH)
    return compression * (elastic + anelastic)


def temperature_of(depth: np.ndarray, vs: np.ndarray) -> np.ndarray:
    """The temperature (°C) of mantle with `vs` (km/s, at `CALIBRATION_PERIOD`), whose last axis is `depth` (km).

    It is below zero where Vs is faster than the relation allows. It is NaN where Vs is slower than at 2000 °C, and
    below `DEEPEST`.
    """
    celsius = np.empty(vs.shape)
    tables = vs_at_temperature(depth[:, None], _TABULATED)
    for level, table in enumerate(tables):
        within = np.interp(vs[..., level], table, _TABULATED, left=np.nan)
        beyond_table = np.maximum(vs[..., level] - table[-1], 0)
        celsius[..., level] = within + beyond_table / TEMPERATURE_SLOPE
    return np.where(depth <= DEEPEST, celsius, np.nan)
