"""A first recipe for some paths or records: its grid, and the methods and periods that suit the data.

The constants are our own choices, and were not tuned on data.
"""

import contextlib
import io
import itertools
import json
import math
import os
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from austomo.formats import registry
from austomo.formats.path_files import program_format, read_paths
from austomo.formats.paths.sets import path_sets
from austomo.formats.paths.settings import DATASETS
from austomo.formats.seismic.events import read_events
from austomo.formats.seismic.stations import Stations
from austomo.formats.seismic.waveforms import Segment, read_correlation, scan
from austomo.geo.grid import ROUND_SPACINGS, Grid, Region, default_spacing, region_around
from austomo.geo.sphere import KM_PER_DEGREE, distance
from austomo.measure.archive import Archive
from austomo.measure.local_array import ArrayScale, estimate_scale, readable, subsample
from austomo.measure.method import SYNTHETIC_NETWORK
from austomo.measure.methods import GroupMethod, NoiseMethod
from austomo.measure.rejections import Rejections, read_rejections
from austomo.measure.settings import GROUP_PERIODS
from austomo.regionalize.methods import MAP_METHODS
from austomo.start.topography import LOCAL_SPACING
from austomo.support.arguments import file_name
from austomo.support.errors import InputError, UnusableError, warn
from austomo.support.files import expand
from austomo.support.progress import say
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers, pool_of

_TELESEISMIC = 2000.0  # km; paths this long, and longer than their network is wide, resolve little but the network
_MIN_STATIONS = 5  # of such a network
_MAX_POLAR_COLUMNS = 5000  # of a grid round a pole, where meridians converge and most columns add nothing
_MAX_CORRELATIONS = 2000  # that are read, evenly spread through the files
_MIN_CONTINUOUS = 12 * 3600  # s; with no event, a station's shorter records are not taken for noise
_WAVES = {"ZZ": "rayleigh", "RR": "rayleigh", "": "rayleigh", "TT": "love"}  # by the component of a correlation


@dataclass(frozen=True)
class DataSummary:
    """What a recipe needs to know of one path table, or of one set of records.

    Attributes
    ----------
    about
        What it holds, in a sentence.
    section
        "paths" or "records".
    entries
        The keys of each such section that it needs.
    ends
        A row for each path: latitude and longitude of its source, then of its station, degrees.
    synthetic
        Whether the data say that they are.
    station_files
        Those that give the stations' elevations.
    """

    about: str
    section: str
    entries: list[dict[str, Any]]
    ends: np.ndarray
    synthetic: bool = False
    station_files: list[Path] = field(default_factory=list)


def _span(values: ArrayLike) -> str:
    """The range of some values, to three figures."""
    limits = (np.min(values), np.max(values))
    texts = [np.format_float_positional(limit, 3, fractional=False, trim="-") for limit in limits]
    return "–".join(dict.fromkeys(texts))


def _lengths_text(ends: np.ndarray) -> str:
    return f"{len(ends):,} {'path' if len(ends) == 1 else 'paths'} of {_span(distance(*ends.T))} km"


def _summarize_paths(source: str | Path) -> DataSummary:
    """`source` is a file, or the name of a published data set."""
    provenance = Provenance()
    sets = path_sets([read_paths(source)], provenance)
    if not sets:
        raise InputError(f"{source}: has no path that can be used ({'; '.join(provenance.rejected)})")
    ends = np.unique(np.vstack([paths.ends for paths in sets]), axis=0)
    kinds = sorted({f"{paths.datum.wave.title()} {paths.datum.kind}" for paths in sets})
    periods = [paths.datum.period for paths in sets]
    about = f"{' and '.join(kinds)} velocity at {_span(periods)} s, on {_lengths_text(ends)}."
    entry = {"file": source} if isinstance(source, Path) else {"dataset": source}
    return DataSummary(about, "paths", [entry], ends, provenance.synthetic)


def grid_for(ends: np.ndarray) -> Grid:
    """A grid round the paths; or round their stations, if the paths come to a network from far away."""
    stations = np.unique(ends[:, 2:], axis=0)
    network = region_around(np.hstack([stations, stations]))
    is_teleseismic = np.median(distance(*ends.T)) > max(_TELESEISMIC, network.extent * KM_PER_DEGREE)
    region = network if is_teleseismic and len(stations) >= _MIN_STATIONS else region_around(ends)

    spacings = ROUND_SPACINGS[default_spacing(region, ends) <= ROUND_SPACINGS]
    if region.east - region.west >= 360:
        spacings = spacings[360 * (region.north - region.south) / spacings**2 <= _MAX_POLAR_COLUMNS]
    spacing = float(spacings[0])

    # The edges move out to multiples of the spacing. Nine decimals clear the rounding errors of the products.
    in_steps = np.round(np.divide(region, spacing), 9)
    west, south = np.round(spacing * np.floor(in_steps[::2]), 9).tolist()
    east, north = np.round(spacing * np.ceil(in_steps[1::2]), 9).tolist()
    if east - west >= 360:
        west, east = -180.0, 180.0
    return Grid(Region(west, east, south, north), spacing)


def _summarize_records(files: list[Path], events: list[Path], stations: list[Path]) -> DataSummary:
    """For correlations if there are any; else for earthquake records; else for continuous noise."""
    with pool_of(None) as workers:
        archive, sources = _archive(GroupMethod(files=files, events=events, stations=stations), workers)
    if archive.correlations:
        return _summarize_correlations(archive, files, _files_or_folder(sources.stations))
    if not archive.segments:
        raise InputError(f"{files[0]}: holds no seismogram that can be read:\n{archive.rejections.explain()}")

    named = {"files": files, "events": sources.events, "stations": _files_or_folder(sources.stations)}
    named = {key: paths for key, paths in named.items() if paths}
    delta = _commonest_interval(itertools.chain.from_iterable(archive.segments.values()))
    keys: dict[str, Any]
    if archive.events:
        ends = _earthquake_paths(archive, files[0])
        about = f"Earthquake records, on {_lengths_text(ends)}."
        local = ArrayScale.guessed(distance(*ends.T), delta)
        periods = local.periods() if local else _suitable_periods(GROUP_PERIODS, ends, delta)
        keys = {"method": "group", "periods": periods}
    else:
        ends = _station_pairs(archive, files[0])
        about = f"Continuous records, to correlate on {_lengths_text(ends)}."
        keys = {"method": "noise"}
        if ArrayScale.guessed(distance(*ends.T), delta):
            about += " The build finds the periods in their correlations."
        else:
            keys["periods"] = _suitable_periods(NoiseMethod.usual_periods, ends, delta)

    is_synthetic = any(station.startswith(f"{SYNTHETIC_NETWORK}.") for station in archive.segments)
    has_heights = any(abs(place.elevation) > 0 for place in archive.stations.places())
    with_heights = named["stations"] if has_heights else []
    return DataSummary(about, "records", [named | keys], ends, is_synthetic, with_heights)


def _archive(sources: GroupMethod, workers: Workers) -> tuple[Archive, GroupMethod]:
    """The archive and its sources. Events and stations that are not named are sought among the other files."""
    table = io.StringIO()
    archive = Archive(sources, Rejections(table), workers)
    archive.rejections.flush()
    if archive.correlations:
        return archive, sources

    events = []
    stations = []
    for path in map(Path, read_rejections(io.StringIO(table.getvalue()))["file"]):
        if _can_read(read_events, [path]):
            events.append(path)
        elif _can_read(Stations, [path]):
            stations.append(path)
    completed = sources.model_copy(
        update={"events": sources.events or events, "stations": sources.stations or stations}
    )
    if completed == sources:
        return archive, sources
    return Archive(completed, Rejections(), workers), completed


def _can_read(reader: Callable[[Any], object], source: Path | list[Path]) -> bool:
    try:
        reader(source)
    except (InputError, UnusableError):
        return False
    return True


def _files_or_folder(files: list[Path]) -> list[Path]:
    """Up to three files, or else their common folder."""
    return files if len(files) <= 3 else [Path(os.path.commonpath([path.absolute() for path in files]))]


def _summarize_correlations(archive: Archive, files: list[Path], stations: list[Path]) -> DataSummary:
    """Phase and group velocity of each wave that they hold."""
    stride = math.ceil(len(archive.correlations) / _MAX_CORRELATIONS)
    found: dict[str, set[tuple]] = {"rayleigh": set(), "love": set()}
    for segment in archive.correlations[::stride]:
        with contextlib.suppress(UnusableError):  # the build reports it
            correlation = read_correlation(segment)
            if correlation.component in _WAVES and distance(*correlation.ends) > 0:
                found[_WAVES[correlation.component]].add(correlation.ends)
    waves = [wave for wave in found if found[wave]]
    if not waves:
        raise InputError(f"{files[0]}: no correlation is ZZ, RR or TT between two stations with coordinates")

    ends = np.array(sorted(found["rayleigh"] | found["love"]))
    local = estimate_scale(readable(subsample(archive.correlations)))
    delta = _commonest_interval(archive.correlations)
    periods = local.periods() if local else _suitable_periods(NoiseMethod.usual_periods, ends, delta)
    named = {"files": files, "stations": stations} if stations else {"files": files}
    entries = [
        named | {"wave": wave, "method": method, "periods": periods} for wave in waves for method in ("noise", "group")
    ]
    about = f"Correlations, for phase and group velocity, on {'at least ' if stride > 1 else ''}{_lengths_text(ends)}."
    return DataSummary(about, "records", entries, ends)


def _earthquake_paths(archive: Archive, name: Path) -> np.ndarray:
    ends = sorted({request.ends for request in archive.requests("rayleigh", shortest=GROUP_PERIODS[-1])})
    if not ends:
        raise InputError(f"{name}: no record matches an event and a station:\n{archive.rejections.explain()}")
    return np.array(ends)


def _station_pairs(archive: Archive, name: Path) -> np.ndarray:
    recorded = max(sum(segment.end - segment.start for segment in own) for own in archive.segments.values())
    if recorded < _MIN_CONTINUOUS:
        raise InputError(f"{name}: the records are too short for noise, and name no earthquake. Give their events.")
    channels = (archive.channel(own[0], own[0].start) for own in archive.segments.values())
    places = {(channel.latitude, channel.longitude) for channel in channels if not math.isnan(channel.latitude)}
    if len(places) < 2:
        raise InputError(f"{name}: fewer than two stations have coordinates. Give their stations.")
    return np.array([(*one, *other) for one, other in itertools.combinations(sorted(places), 2)])


def _suitable_periods(defaults: Sequence[float], ends: np.ndarray, delta: float) -> list[float]:
    """Those of a method's default periods (s) that suit the paths' lengths, and a sample every `delta` s."""
    longest = np.percentile(distance(*ends.T), 90) / 3.5 / 2  # two wavelengths on a long path, at 3.5 km/s
    periods = [period for period in defaults if 4 * delta <= period <= longest]  # at least four samples a cycle
    if not periods:
        raise InputError(f"records sampled every {delta:g} s hold no wave short enough for {_lengths_text(ends)}")
    return periods


def _commonest_interval(segments: Iterable[Segment]) -> float:
    """The commonest sampling interval, s."""
    return statistics.mode(segment.delta for segment in segments)


def _summarize(data: Iterable[object], events: list[Path], stations: list[Path]) -> list[DataSummary]:
    """One for each path table, and one for all the records."""
    inputs = []
    records = []
    for given in data:
        path = file_name("data", given)
        if isinstance(given, str) and given in DATASETS and not path.exists():
            inputs.append(_summarize_paths(given))
        elif path.is_file() and not _can_read(scan, path) or _holds_curves(list(expand([path]))):
            inputs.append(_summarize_paths(path))
        elif any(expand([path])):
            records.append(path)
        else:
            raise InputError(f"{path}: holds no files")
    if records:
        inputs.append(_summarize_records(records, events, stations))
    elif events or stations:
        raise InputError("events and stations are for records, and the data hold none")
    return inputs


def _holds_curves(files: list[Path]) -> bool:
    """Whether a folder or a wildcard holds another program's measurements, and no records."""
    forms = map(program_format, files)
    return not any(_can_read(scan, path) for path in files) and any(form and form.paths for form in forms)


def _toml(value: object, folder: Path) -> str:
    """As TOML. A file is named from the recipe's `folder`."""
    if isinstance(value, list):
        is_one_file = len(value) == 1 and isinstance(value[0], Path)
        return _toml(value[0], folder) if is_one_file else f"[{', '.join(_toml(one, folder) for one in value)}]"
    if isinstance(value, Path):
        # A link is followed before "..", so the relative path must be between real folders.
        whole = value.parent.resolve() / value.name
        is_near = whole.is_relative_to(folder.resolve()) or not value.is_absolute()
        value = Path(os.path.relpath(whole, folder.resolve()) if is_near else whole).as_posix()
    if isinstance(value, float):
        return np.format_float_positional(value + 0.0, trim="-")
    return json.dumps(value, ensure_ascii=False)


def filled_template(
    template: str, data: Iterable[object], events: list[Path], stations: list[Path], folder: Path
) -> str:
    """The `template`, with a grid and the inputs for `data` in place of its examples, for a recipe in `folder`."""
    inputs = _summarize(data, events, stations)
    for one in inputs:
        say(one.about)
    ends = np.vstack([one.ends for one in inputs])
    if len(ends) < (min_paths := MAP_METHODS.from_options().min_paths):
        raise InputError(
            f"the data give {_lengths_text(ends)}, and a map needs {min_paths}. "
            "`austomo measure` and `austomo invert` work on single paths."
        )
    grid = grid_for(ends)
    say(f"Grid: {grid.region}, every {grid.spacing:g}°")
    rows, columns = grid.shape
    if columns > 50 * rows and max(-grid.region.south, grid.region.north) > 80:
        warn(
            f"The grid has {rows} latitudes and {columns:,} longitudes, since one spacing serves both. So near a pole, "
            "the build will be slow for the detail that it gives."
        )

    lines = ['data_origin = "synthetic"', ""] if any(one.synthetic for one in inputs) else []
    lines += [
        "[grid]",
        f"region = {_toml([float(edge) for edge in grid.region], folder)}  # west, east, south, north",
        f"spacing = {_toml(grid.spacing, folder)}  # {columns} × {rows} columns",
        "# max_depth = 400  # left out, it follows the periods",
        "",
    ]
    for one in inputs:
        lines.append(f"# {one.about}")
        for entry in one.entries:
            lines += [f"[[{one.section}]]", *(f"{key} = {_toml(value, folder)}" for key, value in entry.items()), ""]

    start = ["[start]"]
    if registry.offline() and not registry.is_available("crust1"):
        start.append('crust = "ak135"  # CRUST1.0 was unavailable, and downloads were off; delete this line to use it')
    station_files = [path for one in inputs for path in one.station_files]
    if len(station_files) == 1 and grid.spacing < LOCAL_SPACING:
        start.append(f"stations = {_toml(station_files, folder)}  # the topography passes through them")
    lines.append(template[template.index("[maps]") :].replace("[start]", "\n".join(start)))
    return template[: template.index("[grid]")] + "\n".join(lines)
