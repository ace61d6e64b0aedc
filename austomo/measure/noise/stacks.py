"""Stacked correlations: what makes one useful, and their SAC files."""

import dataclasses
import math
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from obspy.io.sac import SACTrace

from austomo.formats.seismic.correlations import Correlation
from austomo.formats.seismic.waveforms import Segment, read_correlation
from austomo.geo.ellipsoid import geodesic
from austomo.measure.method import Run
from austomo.measure.records.correlations import Given, as_given, by_pair, rejection_of, report_assumptions
from austomo.measure.records.rejections import Rejection
from austomo.support.errors import UnusableError
from austomo.support.files import replacing, safe_name
from austomo.support.progress import say

# A correlation goes on after its slowest wave, so that its noise can be judged.
_TRAVEL_TIMES_KEPT = 2
_PERIODS_KEPT = 10


class Stack(NamedTuple):
    """A correlation, and the days of records in it; NaN if that is not known."""

    correlation: Correlation
    days: float


Source = Stack | list[Segment]  # a correlation in memory, or the files whose sum it is


def useful_lags(slowest_time: float, longest_period: float) -> float:
    """The greatest lag that is used, from the slowest wave's travel time and the longest period (all in s)."""
    return _TRAVEL_TIMES_KEPT * slowest_time + _PERIODS_KEPT * longest_period


def distance_fault(distance: float, farthest: float) -> str:
    """Why two stations at this `distance` (km) make no pair; "" if they do make one."""
    if distance == 0:
        return "the stations are at one place"
    if distance <= farthest:
        return ""
    return f"the stations are too far apart: over {farthest:.4g} km"


def save_correlations(stacks: list[Stack], folder: Path) -> None:
    """One two-sided SAC file for each pair: the first station is the event, and `user0` holds the days stacked."""
    uses: Counter[str] = Counter()  # of each name; some file systems ignore case
    for stack in stacks:
        name = "_".join(safe_name(part) for part in (*stack.correlation.names, stack.correlation.component))
        uses[name.lower()] += 1
        if uses[name.lower()] > 1:
            name += f"_{uses[name.lower()]}"
        with replacing(folder / f"{name}.sac") as temporary:
            _sac_trace(stack).write(str(temporary))


def _sac_trace(stack: Stack) -> SACTrace:
    correlation = stack.correlation
    first, second = (name.encode("ascii", "replace").decode() for name in correlation.names)
    network, _, station = second.rpartition(".")
    places = dict(zip(("evla", "evlo", "stla", "stlo"), correlation.ends, strict=True))
    path = dict(zip(("dist", "az", "baz"), geodesic(*correlation.ends), strict=True))
    return SACTrace(
        data=correlation.data.astype(np.float32),
        b=correlation.start,
        delta=correlation.delta,
        user0=stack.days,
        kevnm=first[:16],
        knetwk=network[:8],
        kstnm=station[:8],
        kcmpnm=correlation.component,
        **places,
        **path,
    )


def files_by_pair(correlations: list[Segment], wave: str, given: Given, run: Run) -> list[list[Segment]]:
    """The files to add for each pair, component and sample rate. Those of other waves are rejected."""
    groups = by_pair(as_given(correlations, given), wave, run.rejections)
    report_assumptions([segment for group in groups for segment in group], given, wave, run.provenance)
    sums = []
    for group in groups:
        for delta in sorted({segment.delta for segment in group}):
            sums.append([segment for segment in group if segment.delta == delta])
    several = [group for group in sums if len(group) > 1]
    if several:
        first, second = several[0][:2]
        line = (
            f"Correlations of one pair and component are added: {sum(map(len, several)):,} into {len(several):,},"
            f" such as {first.path} and {second.path}"
        )
        say(line)
        run.provenance.summary.append(line)
    return sums


def loaded(source: Source) -> tuple[Stack | None, list[Rejection]]:
    """The stack itself, or the sum of its files, and those of them that cannot be read. With none left it is None.

    Several files are folded first, since either station may come first.
    """
    if isinstance(source, Stack):
        return source, []
    total = None
    rejections = []
    for segment in source:
        try:
            correlation = read_correlation(segment)
        except UnusableError as error:
            rejections.append(rejection_of(segment, error))
            continue
        if total is None:
            total = correlation
        else:
            so_far, more = total.folded(), correlation.folded()
            length = min(len(so_far), len(more))
            total = dataclasses.replace(total, start=0.0, data=so_far[:length] + more[:length])
    return None if total is None else Stack(total, math.nan), rejections


def correlations_in(sources: Iterable[Source]) -> list[Correlation]:
    """Those that can be read. The others are left for the measurement to reject."""
    stacks = (loaded(source)[0] for source in sources)
    return [stack.correlation for stack in stacks if stack]
