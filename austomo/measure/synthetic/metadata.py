"""The invented events and stations as QuakeML and StationXML, labelled synthetic."""

from pathlib import Path

import numpy as np
from obspy import UTCDateTime
from obspy.core import event as quakeml
from obspy.core import inventory

from austomo.formats.seismic.events import Event
from austomo.measure.method import SYNTHETIC_NETWORK
from austomo.measure.synthetic.invent import START, Seismometer, Station
from austomo.support.files import replacing

CHANNEL = "LHZ"  # vertical, at one sample a second
_LABEL = "SYNTHETIC: invented by austomo"
_GAIN_FREQUENCY = 0.1  # Hz, at which a sensitivity is stated


def _identifier(*parts: object) -> str:
    """ObsPy's own identifiers are random, which would make each run's file differ."""
    return "/".join(map(str, ("smi:local/synthetic", *parts)))


def write_quakeml(path: Path, events: list[Event]) -> None:
    catalogue = quakeml.Catalog(resource_id=_identifier("catalogue"), description=_LABEL)
    for index, event in enumerate(events):
        origin = quakeml.Origin(
            resource_id=_identifier("origin", index),
            time=UTCDateTime(event.source.time),
            latitude=event.source.latitude,
            longitude=event.source.longitude,
            depth=event.source.depth * 1000,  # m
        )
        size = quakeml.Magnitude(resource_id=_identifier("magnitude", index), mag=event.magnitude, magnitude_type="Mw")
        catalogue.append(quakeml.Event(resource_id=_identifier("event", index), origins=[origin], magnitudes=[size]))
    with replacing(path) as temporary:
        catalogue.write(str(temporary), "QUAKEML")


def _response(seismometer: Seismometer) -> inventory.Response:
    counts_per_metre = abs(seismometer.counts_per_metre(np.array(_GAIN_FREQUENCY)))
    sensitivity = float(counts_per_metre / (2 * _GAIN_FREQUENCY * np.pi))  # counts for each m/s
    return inventory.Response.from_paz(
        zeros=[0j, 0j],
        poles=seismometer.poles(),
        stage_gain=sensitivity,
        stage_gain_frequency=_GAIN_FREQUENCY,
        input_units="M/S",
        output_units="COUNTS",
        normalization_frequency=_GAIN_FREQUENCY,
        normalization_factor=seismometer.gain / sensitivity,
    )


def write_stationxml(path: Path, stations: list[Station]) -> None:
    start = UTCDateTime(START)
    network = inventory.Network(SYNTHETIC_NETWORK, description=_LABEL)
    for station in stations:
        place = {"latitude": station.latitude, "longitude": station.longitude, "elevation": 0.0}
        channel = inventory.Channel(
            CHANNEL,
            location_code="",
            **place,
            depth=0.0,
            azimuth=0.0,
            dip=-90.0,
            sample_rate=1.0,
            response=_response(station.seismometer),
            start_date=start,
        )
        network.stations.append(inventory.Station(station.code, **place, channels=[channel], start_date=start))
    with replacing(path) as temporary:
        inventory.Inventory([network], _LABEL, created=start).write(str(temporary), "STATIONXML")
