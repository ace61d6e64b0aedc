"""Group velocities of synthetic records, from raw files to the path table, on one core."""

import sys
import tempfile
from pathlib import Path

from timing import best_times, duration, row

import austomo

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from seismograms import ORIGIN, SOURCE, catalogue, group_slowness, inventory, trace  # noqa: E402

RECORDS = 100
DAY = 86400  # s between the events
ACCURACY = 0.005  # the median share by which a velocity may miss the closed form


def write_records(folder: Path) -> None:
    (folder / "records").mkdir()
    origins = [ORIGIN + DAY * number for number in range(RECORDS)]
    for number, origin in enumerate(origins):
        trace(origin=origin).write(str(folder / "records" / f"{number}.mseed"), "MSEED")
    catalogue(folder / "events.csv", *((origin, SOURCE) for origin in origins))
    inventory().write(str(folder / "stations.xml"), "STATIONXML")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_records(folder)

        def measure():
            events, stations = folder / "events.csv", folder / "stations.xml"
            return austomo.measure_group(folder / "records", events=events, stations=stations, workers=1)

        paths = measure()
        assert len(paths) > 20
        assert paths["records"].median() == RECORDS
        assert abs(paths["velocity"] * group_slowness(1 / paths["period"]) - 1).median() < ACCURACY
        (seconds,) = best_times(measure, rounds=2)
    task = f"`measure_group`: {RECORDS} raw records of an hour at 1 Hz, from files"
    row(task, f"{duration(seconds)}, {RECORDS / seconds:.0f} a second", "no peer", "")


if __name__ == "__main__":
    main()
