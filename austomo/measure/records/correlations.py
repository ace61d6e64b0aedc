"""Choosing, among the correlations in a user's files, those that record a wave and belong together."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from austomo.formats.seismic.channel import Channel
from austomo.formats.seismic.correlations import COMPONENTS, CorrelationHeader, Version
from austomo.formats.seismic.names import GREENS_FUNCTION_WORDS, ONE_SIDE_WORDS, WAVE_COMPONENTS
from austomo.formats.seismic.stations import Stations
from austomo.formats.seismic.waveforms import NO_COORDINATES, Segment
from austomo.measure.records.rejections import Rejection, Rejections
from austomo.support.errors import UnusableError
from austomo.support.progress import say
from austomo.support.provenance import Provenance


class Given(NamedTuple):
    """What the user says of the files, which outranks their headers and names. None leaves it to those."""

    component: str | None
    zero_lag_offset: int | None
    greens_functions: bool | None


def header_of(segment: Segment) -> CorrelationHeader:
    """The header of a segment that is a correlation."""
    assert segment.correlation is not None
    return segment.correlation


def rejection_of(segment: Segment, reason: object) -> Rejection:
    return Rejection(str(reason), *header_of(segment).names, file=segment.path)


def placed(segment: Segment, stations: Stations) -> Segment:
    """With the coordinates that it lacks taken from the station files. Raises UnusableError if they have none."""
    header = header_of(segment)
    if math.isfinite(sum(header.ends)):
        is_reversed = _has_names_reversed(header, stations)
        return replace(segment, correlation=replace(header, names=header.names[::-1])) if is_reversed else segment
    first, second = (stations.place_of(name) for name in header.names)
    for name, place in zip(header.names, (first, second), strict=True):
        if math.isnan(place.latitude):
            raise UnusableError(f"{NO_COORDINATES} with {name}" if name else NO_COORDINATES)
    ends = first.latitude, first.longitude, second.latitude, second.longitude
    return replace(segment, correlation=replace(header, ends=ends, elevations=(first.elevation, second.elevation)))


def _has_names_reversed(header: CorrelationHeader, stations: Stations) -> bool:
    """Whether the station files put each station at the other's end, as MSNoise-TOMO's headers do."""
    try:
        first, second = (stations.place_of(name) for name in header.names)
    except UnusableError:
        return False
    start, end = Channel(*header.ends[:2]), Channel(*header.ends[2:])
    is_crossed = first.is_elsewhere(start) and second.is_elsewhere(end)
    return is_crossed and not (first.is_elsewhere(end) or second.is_elsewhere(start))


def misplaced(segment: Segment, stations: Stations) -> str:
    """A station that the station files put at neither end of a correlation; empty if there is none."""
    header = header_of(segment)
    ends = Channel(*header.ends[:2]), Channel(*header.ends[2:])
    for name, own in zip(header.names, ends, strict=True):
        try:
            listed = stations.place_of(name)
        except UnusableError:
            continue
        if all(listed.is_elsewhere(end) for end in ends):
            return f"{name}, {own.disagreement(listed)}"
    return ""


def as_given(segments: list[Segment], given: Given) -> list[Segment]:
    """The correlations with the user's options in their headers.

    A word such as NZ, which may be a network, is a component if other files are named for ZZ, RR or TT.
    """
    headers = [header_of(segment) for segment in segments]
    names_give_components = any(one.is_component_named and one.component in WAVE_COMPONENTS for one in headers)
    changed = []
    for segment, header in zip(segments, headers, strict=True):
        changes: dict[str, Any] = {}
        own = header.component
        if names_give_components and header.named_component and not own:
            own = header.named_component
            changes |= {"component": own, "is_component_named": True}
        if given.component:
            changes |= {"component": given.component.upper(), "is_component_named": False}
            if own not in ("", given.component.upper()):  # a pair's file of that very component comes first
                changes["version"] = Version(header.version.rank + 5, f"{own} {header.version.label}")
        if given.zero_lag_offset is not None:
            changes["zero_lag_offset"] = given.zero_lag_offset
        if given.greens_functions is not None:
            changes["is_greens_function"] = given.greens_functions
        changed.append(replace(segment, correlation=replace(header, **changes)) if changes else segment)
    return changed


def report_assumptions(used: list[Segment], given: Given, wave: str, provenance: Provenance) -> None:
    """Say in one line what neither an option nor a header told of the files, and warn of names that disagree."""
    assumed: Counter[str] = Counter()
    conflicts: dict[str, str] = {}  # the first file of each kind
    for segment in used:
        header = header_of(segment)
        if given.greens_functions is None and header.is_greens_function:
            assumed["Green's functions, not correlations (--no-greens-functions)"] += 1
        elif given.greens_functions is None:
            assumed["correlations, not Green's functions (--greens-functions)"] += 1
            if segment.file.parent.name.upper() in GREENS_FUNCTION_WORDS:
                conflict = "Files in a folder named for Green's functions are taken as correlations"
                conflicts.setdefault(f"{conflict}, unless --greens-functions is given", segment.path)
        if given.zero_lag_offset is None and header.zero_lag_offset:
            assumed["NoisePy's or SeisGo's, with zero lag one sample late (--zero-lag-offset)"] += 1
        if header.is_component_named:
            assumed[f"{header.component}, by name (--component)"] += 1
        elif not header.component:
            assumed[f"{COMPONENTS[wave][0]}, for {wave.title()} waves (--component, --wave)"] += 1
        elif not given.component and header.named_component not in ("", header.component):
            conflict = "A correlation's header, which is used unless --component is given, has another component"
            conflicts.setdefault(f"{conflict} than its name", segment.path)
    if assumed:
        line = "Files are taken as " + "; ".join(f"{what}: {count:,}" for what, count in assumed.items())
        say(line)
        provenance.summary.append(line)
    for conflict, path in conflicts.items():
        provenance.warn(f"{conflict}. The first case is {path}.")


def by_pair(segments: Iterable[Segment], wave: str, rejections: Rejections) -> list[list[Segment]]:
    """The correlations of each pair and component that record `wave`, such as its daily ones. The rest are rejected."""
    pairs = defaultdict(list)
    for segment in segments:
        header = header_of(segment)
        if header.component and header.component not in COMPONENTS[wave]:
            source = "name" if header.is_component_named else "header"
            details = f"{header.component}. --component overrides its {source}"
            rejections.add(rejection_of(segment, f"not a component of {wave.title()} waves: {details}"))
        else:
            ends = np.array(header.ends, np.float32).tolist()  # as an export to SAC rounds them
            pairs[*sorted([tuple(ends[:2]), tuple(ends[2:])]), header.component].append(segment)
    return [group for own in pairs.values() for group in _series(_best_version(own, rejections))]


def _best_version(segments: list[Segment], rejections: Rejections) -> list[Segment]:
    """Several stacks of the same records, or a stack and its export in another format, would count them twice."""

    def version(segment: Segment) -> tuple[Version, str]:
        return header_of(segment).version, segment.form

    best = min(segments, key=version)
    chosen = []
    for segment in segments:
        if version(segment) == version(best):
            chosen.append(segment)
        else:
            used = f"{best.path} {header_of(best).part}".strip()
            rejections.add(rejection_of(segment, f"another stack of this pair is used: {used}"))
    return chosen


def _kind(segment: Segment) -> frozenset[str]:
    """The words of a path, without the numbers and the sides by which the files of one series differ."""
    return frozenset(re.findall(r"[^\W\d_]+", str(segment.file).upper())) - ONE_SIDE_WORDS


def _series(segments: list[Segment]) -> list[list[Segment]]:
    """Files of one pair that name no component, and are not one series, may be of different waves: they stay apart."""
    series = defaultdict(list)
    for segment in segments:
        series[None if header_of(segment).component else _kind(segment)].append(segment)
    return list(series.values())
