"""Sorting noise correlations from other programs' files by station pair and component, and dropping duplicates."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from austomo.formats.seismic.correlations import COMPONENTS, CorrelationHeader, Version
from austomo.formats.seismic.file_names import GREENS_FUNCTION_WORDS, ONE_SIDE_WORDS, WAVE_COMPONENTS
from austomo.formats.seismic.stations import Channel, Stations
from austomo.formats.seismic.waveforms import NO_COORDINATES, Segment
from austomo.measure.rejections import Rejection, Rejections
from austomo.support.errors import UnusableError
from austomo.support.progress import say
from austomo.support.provenance import Provenance


class HeaderOverrides(NamedTuple):
    """The user's options, which override the files' headers and names. None overrides nothing."""

    component: str | None
    zero_lag_offset: int | None
    greens_functions: bool | None


def _header(segment: Segment) -> CorrelationHeader:
    assert segment.correlation is not None
    return segment.correlation


def correlation_rejection(segment: Segment, reason: object) -> Rejection:
    return Rejection(str(reason), *_header(segment).names, file=segment.path)


def with_coordinates(segment: Segment, stations: Stations) -> Segment:
    """A correlation with any missing coordinates taken from the station files. Raises UnusableError."""
    header = _header(segment)
    if math.isfinite(sum(header.ends)):
        is_swapped = _has_names_swapped(header, stations)
        return replace(segment, correlation=replace(header, names=header.names[::-1])) if is_swapped else segment
    first, second = (stations.place_of(name) for name in header.names)
    for name, site in zip(header.names, (first, second), strict=True):
        if math.isnan(site.latitude):
            raise UnusableError(f"{NO_COORDINATES} with {name}" if name else NO_COORDINATES)
    ends = first.latitude, first.longitude, second.latitude, second.longitude
    return replace(segment, correlation=replace(header, ends=ends, elevations=(first.elevation, second.elevation)))


def _has_names_swapped(header: CorrelationHeader, stations: Stations) -> bool:
    """Whether the station files put each station at the other's end of the path, as for MSNoise-TOMO's headers."""
    try:
        first, second = (stations.place_of(name) for name in header.names)
    except UnusableError:
        return False
    start, end = Channel(*header.ends[:2]), Channel(*header.ends[2:])
    both_differ = first.is_elsewhere(start) and second.is_elsewhere(end)
    return both_differ and not (first.is_elsewhere(end) or second.is_elsewhere(start))


def coordinate_conflict(segment: Segment, stations: Stations) -> str:
    """Describe a station that the station files put at neither end of a correlation's path; empty if there is none."""
    header = _header(segment)
    ends = Channel(*header.ends[:2]), Channel(*header.ends[2:])
    for name, in_header in zip(header.names, ends, strict=True):
        try:
            listed = stations.place_of(name)
        except UnusableError:
            continue
        if all(listed.is_elsewhere(end) for end in ends):
            return f"{name}, {in_header.disagreement(listed)}"
    return ""


def apply_overrides(segments: list[Segment], overrides: HeaderOverrides) -> list[Segment]:
    """The correlations with the user's options in their headers.

    A word of a file's name such as NZ, which may be a network, is a component if others are named for ZZ, RR or TT.
    """
    headers = [_header(segment) for segment in segments]
    names_give_components = any(one.is_component_named and one.component in WAVE_COMPONENTS for one in headers)

    def overridden(header: CorrelationHeader) -> CorrelationHeader:
        if names_give_components and header.named_component and not header.component:
            header = replace(header, component=header.named_component, is_component_named=True)
        if overrides.component:
            component, version = overrides.component.upper(), header.version
            if header.component not in ("", component):  # a pair's file that really has this component ranks first
                version = Version(version.rank + 5, f"{header.component} {version.label}")
            header = replace(header, component=component, is_component_named=False, version=version)
        if overrides.zero_lag_offset is not None:
            header = replace(header, zero_lag_offset=overrides.zero_lag_offset)
        if overrides.greens_functions is not None:
            header = replace(header, is_greens_function=overrides.greens_functions)
        return header

    return [replace(segment, correlation=overridden(_header(segment))) for segment in segments]


def report_assumptions(used: list[Segment], overrides: HeaderOverrides, wave: str, provenance: Provenance) -> None:
    """Report in one line what is assumed for lack of an option or header, and warn of names that disagree."""
    assumed: Counter[str] = Counter()
    conflicts: dict[str, str] = {}  # the first file of each kind
    for segment in used:
        header = _header(segment)
        if overrides.greens_functions is None and header.is_greens_function:
            assumed["Green's functions, not correlations (--no-greens-functions)"] += 1
        elif overrides.greens_functions is None:
            assumed["correlations, not Green's functions (--greens-functions)"] += 1
            if segment.file.parent.name.upper() in GREENS_FUNCTION_WORDS:
                conflict = "Files in a folder named for Green's functions are taken as correlations"
                conflicts.setdefault(f"{conflict}, unless --greens-functions is given", segment.path)
        if overrides.zero_lag_offset is None and header.zero_lag_offset:
            assumed["NoisePy's or SeisGo's, with zero lag one sample late (--zero-lag-offset)"] += 1
        if header.is_component_named:
            assumed[f"{header.component}, by name (--component)"] += 1
        elif not header.component:
            assumed[f"{COMPONENTS[wave][0]}, for {wave.title()} waves (--component, --wave)"] += 1
        elif not overrides.component and header.named_component not in ("", header.component):
            conflict = "A correlation's header, which is used unless --component is given, has another component"
            conflicts.setdefault(f"{conflict} than its name", segment.path)
    if assumed:
        line = "Files are taken as " + "; ".join(f"{what}: {count:,}" for what, count in assumed.items())
        say(line)
        provenance.summary.append(line)
    for conflict, path in conflicts.items():
        provenance.warn(f"{conflict}. The first case is {path}.")


def group_by_pair(segments: Iterable[Segment], wave: str, rejections: Rejections) -> list[list[Segment]]:
    """The correlations that record `wave`, in groups that may be stacked, such as one pair's daily files.

    Other components and duplicates are rejected.
    """
    pairs = defaultdict(list)
    for segment in segments:
        header = _header(segment)
        if header.component and header.component not in COMPONENTS[wave]:
            source = "name" if header.is_component_named else "header"
            details = f"{header.component}. --component overrides its {source}"
            rejections.add(correlation_rejection(segment, f"not a component of {wave.title()} waves: {details}"))
        else:
            ends = np.array(header.ends, np.float32).tolist()  # as an export to SAC rounds them
            pairs[*sorted([tuple(ends[:2]), tuple(ends[2:])]), header.component].append(segment)
    return [group for files in pairs.values() for group in _split_series(_without_duplicates(files, rejections))]


def _without_duplicates(segments: list[Segment], rejections: Rejections) -> list[Segment]:
    """Keep one version of a pair. Several stacks of the same data, or a stack and its export, would count twice."""

    def version(segment: Segment) -> tuple[Version, str]:
        return _header(segment).version, segment.form

    best = min(segments, key=version)
    used = f"{best.path} {_header(best).part}".strip()
    for segment in segments:
        if version(segment) != version(best):
            rejections.add(correlation_rejection(segment, f"another stack of this pair is used: {used}"))
    return [segment for segment in segments if version(segment) == version(best)]


def _split_series(segments: list[Segment]) -> list[list[Segment]]:
    """Files with no component may hold different waves, unless their names differ only in numbers or in the side."""
    series = defaultdict(list)
    for segment in segments:
        words = frozenset(re.findall(r"[^\W\d_]+", str(segment.file).upper())) - ONE_SIDE_WORDS
        series[None if _header(segment).component else words].append(segment)
    return list(series.values())
