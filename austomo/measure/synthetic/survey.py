"""A SYNTHETIC survey of the shipped model, written as a user's files would be."""

import shutil
from pathlib import Path

import numpy as np

from austomo.measure.synthetic.settings import SyntheticSettings
from austomo.support import products
from austomo.support.files import checksum, replacing, safe_name
from austomo.support.provenance import Provenance
from austomo.support.workers import Workers

_NOTICE = "SYNTHETIC DATA: the events, stations and records are invented; the waves cross the shipped model."


def survey_files(folder: Path) -> dict[str, list[Path]]:
    """The `files`, `events` and `stations` of a measurement that reads the survey in `folder`."""
    return {"files": [folder / "waveforms"], "events": [folder / "events.xml"], "stations": [folder / "stations.xml"]}


def write_survey(settings: SyntheticSettings, seed: int, folder: Path, workers: Workers) -> Provenance:
    """Write miniSEED, QuakeML and StationXML to `folder`, in place of any earlier survey there.

    The waves cross `products.MODEL`, with its water, sediments and attenuation. One `seed` gives
    one survey, on any number of workers.
    """
    # Here, so that a build which reuses its survey loads neither ObsPy nor the compiler.
    from austomo.measure.synthetic import invent, metadata
    from austomo.measure.synthetic.earth import earth_of
    from austomo.measure.synthetic.synthesis import synthesise
    from austomo.store import netcdf

    provenance = Provenance({"the shipped model, as the truth": checksum(products.MODEL)}, synthetic=True)
    provenance.warn(_NOTICE)
    paths = {key: path for key, (path,) in survey_files(folder).items()}
    shutil.rmtree(paths["files"], ignore_errors=True)

    model = netcdf.load(products.MODEL)
    earth = earth_of(model)
    rows, columns = np.nonzero(model["elevation"].values > 0)
    land = np.column_stack([earth.latitude[rows], earth.longitude[columns]])

    random = np.random.default_rng(seed)
    stations = invent.invent_stations(land, settings.stations, random)
    recorded = invent.invent_events(settings.events, stations, settings.stations_per_event, random)
    events = [event for event, _ in recorded]
    metadata.write_quakeml(paths["events"], events)
    metadata.write_stationxml(paths["stations"], stations)

    jobs = (
        (earth, event, listening, settings.noise, [seed, index]) for index, (event, listening) in enumerate(recorded)
    )
    for index, miniseed in workers.map(synthesise, jobs, "Synthetic events", len(events)):
        name = safe_name(events[index].name.replace(":", ""))
        with replacing(paths["files"] / f"{name}.mseed") as temporary:
            temporary.write_bytes(miniseed)
    return provenance
