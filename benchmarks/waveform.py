"""One observed seismogram, from its files to the path table, with all seven starts, on one core."""

import os
from pathlib import Path

from timing import best_times, duration, row

import austomo


def main() -> None:
    folder = Path(os.environ["AUSTOMO_DATA"]) / "records/loyalty2017"
    files = sorted((folder / "data/waveforms").glob("*NWAO*"))
    stations = folder / "data/stations/IU.NWAO.xml"

    def measure():
        return austomo.measure_waveform(files, events=folder / "C201711191509A", stations=stations, workers=1)

    assert measure()["correlation"].min() > 0.9
    (seconds,) = best_times(measure, rounds=2)
    row("`measure_waveform`: one raw record at 5,000 km, seven starts", duration(seconds), "no peer", "")


if __name__ == "__main__":
    main()
