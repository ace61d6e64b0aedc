"""Holding out a share of the events, or of the stations, alike at all periods and in all tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from austomo.formats.paths.columns import ENDS
from austomo.geo.sphere import EARTH_RADIUS, distance, unit_vector
from austomo.support.errors import InputError

# A path table names no events, and two catalogues place one event apart. So sources are held out by blocks.
_BLOCKS_A_PATH = 20  # the median path's length over the side of a block
_STATION_SIDE = 0.05  # km; of the blocks that tell one station from another
_SHARED_ENDS = 0.5  # a table is between stations if more than this share of its sources are also stations
_CUBES_A_SIDE = 2**20  # enough to number the smallest blocks across the Earth


class Split(NamedTuple):
    """Each table's rows in two parts, and what was held out, in words."""

    training: list[pd.DataFrame]
    held_out: list[pd.DataFrame]
    remark: str


def _blocks(table: pd.DataFrame, end: str, side: float) -> np.ndarray:
    """The number of the cube, `side` km wide, that holds each row's source or station."""
    position = EARTH_RADIUS * unit_vector(table[f"{end}_lat"].fillna(0), table[f"{end}_lon"].fillna(0))
    cube = np.rint(position / max(side, _STATION_SIDE)).astype(np.int64) + _CUBES_A_SIDE // 2
    return np.ravel_multi_index(tuple(cube.T), (_CUBES_A_SIDE,) * 3)


def _is_between_stations(table: pd.DataFrame) -> bool:
    sources = pd.unique(_blocks(table, "source", _STATION_SIDE))
    stations = pd.unique(_blocks(table, "station", _STATION_SIDE))
    return bool(np.isin(sources, stations).mean() > _SHARED_ENDS)


def _draw(blocks: list[np.ndarray], share: float, seed: int) -> tuple[np.ndarray, str]:
    """A share of the distinct blocks, and how many that is, in words."""
    distinct = np.unique(np.concatenate([pd.unique(part) for part in blocks]))
    chosen = np.random.default_rng(seed).permutation(distinct)[: max(round(share * len(distinct)), 1)]
    return chosen, f"{len(chosen):,} of {len(distinct):,}"


def split_paths(tables: list[pd.DataFrame], share: float, seed: int) -> Split:
    """Hold out `share` (0–1) of the events. Between stations, hold out every path to that share of the stations."""
    tables = [table for table in tables if len(table)]
    between_stations = [number for number, table in enumerate(tables) if _is_between_stations(table)]
    from_events = [number for number in range(len(tables)) if number not in between_stations]
    held: dict[int, np.ndarray] = {}
    what = []
    if from_events:
        lengths = [distance(*tables[number][ENDS].to_numpy().T) for number in from_events]
        side = float(np.nanmedian(np.concatenate(lengths))) / _BLOCKS_A_PATH
        sources = {number: _blocks(tables[number], "source", side) for number in from_events}
        chosen, count = _draw(list(sources.values()), share, seed)
        held |= {number: np.isin(blocks, chosen) for number, blocks in sources.items()}
        what.append(f"the events in {count} blocks {side:.3g} km wide")
    if between_stations:
        ends = {
            number: np.array([_blocks(tables[number], end, _STATION_SIDE) for end in ("source", "station")])
            for number in between_stations
        }
        chosen, count = _draw([blocks.ravel() for blocks in ends.values()], share, seed)
        held |= {number: np.logical_or(*np.isin(blocks, chosen)) for number, blocks in ends.items()}
        what.append(f"{count} stations of the paths between stations")

    training = [table[~held[number]] for number, table in enumerate(tables)]
    held_out = [table[held[number]] for number, table in enumerate(tables)]
    if not sum(map(len, training)):
        raise InputError(f"holding out {share:g} of the events or stations leaves no path to build from")
    counts = f"{sum(map(len, held_out)):,} of {sum(map(len, tables)):,} measurements"
    return Split(training, held_out, f"Held out, with seed {seed}: {' and '.join(what)}; {counts}.")
