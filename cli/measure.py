"""The `austomo measure` commands. Each passes its options, as `locals()`, to the function of the same name."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import austomo
from austomo_cli.common import Plot, Wave, WorkerCount

app = typer.Typer(help="Measure seismograms.", no_args_is_help=True)

Files = Annotated[list[Path], typer.Argument(metavar="FILES...", help="Seismograms, or folders of them.")]
Events = Annotated[
    list[Path] | None,
    typer.Option("--event", "--events", help="QuakeML, CMTSOLUTION or a CSV catalogue. Default: SAC headers."),
]
StationFiles = Annotated[
    list[Path] | None,
    typer.Option("--stations", help="StationXML, dataless SEED, RESP, SAC pole-zero or CSV; a file or a folder."),
]
Periods = Annotated[str | None, typer.Option("--periods", help="In seconds, as in 25,50,100.")]
PathTable = Annotated[
    Path, typer.Option("-o", "--output", help="The path table. Rejections go beside it, in NAME-rejected.csv.")
]
Corrected = Annotated[
    Literal["displacement", "velocity", "acceleration"] | None,
    typer.Option("--corrected", help="What the files hold, if the response is already removed."),
]
MinSnr = Annotated[float | None, typer.Option("--min-snr", help="The least signal-to-noise ratio to keep.")]
MinWavelengths = Annotated[
    float | None, typer.Option("--min-wavelengths", help="The fewest wavelengths that a wave must travel.")
]
VelocityRange = Annotated[str | None, typer.Option("--velocity-range", help="Slowest,fastest to look for, km/s.")]
Reference = Annotated[
    Path | None,
    typer.Option("--reference", help="A rough curve (period, velocity) that chooses the branch. Default: derived."),
]
MaxDistance = Annotated[float | None, typer.Option("--max-distance", help="The longest path, km. Default: 3000.")]
Component = Annotated[
    Literal["ZZ", "RR", "TT"] | None,
    typer.Option(case_sensitive=False, help="Of correlations in files. Default: from their headers, or else names."),
]
ZeroLagOffset = Annotated[
    int | None,
    typer.Option(help="Samples by which zero lag is late in the files. Default: 1 for NoisePy and SeisGo, else 0."),
]


@app.command()
def group(
    files: Files,
    events: Events = None,
    stations: StationFiles = None,
    wave: Wave = None,
    periods: Periods = None,
    output: PathTable = Path("paths.csv"),
    corrected: Corrected = None,
    min_snr: MinSnr = None,
    min_wavelengths: MinWavelengths = None,
    velocity_range: VelocityRange = None,
    zone: Annotated[
        float | None, typer.Option(help="Average events or stations within so many degrees; 0 for none. Default: 1.")
    ] = None,
    plot: Plot = None,
    record: Annotated[
        str, typer.Option(help="For --plot: words of the record's station, event or file. Default: the first.")
    ] = "",
    component: Component = None,
    zero_lag_offset: ZeroLagOffset = None,
    workers: WorkerCount = None,
) -> None:
    """Measure group velocities on earthquake records or noise correlations.

    By default at 5 to 250 s. A local array's correlations set their own periods and velocities.
    """
    austomo.measure_group(**locals())


@app.command()
def noise(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILES...", help="Continuous records or correlations, or their folders.")
    ],
    output: PathTable,
    stations: StationFiles = None,
    wave: Wave = None,
    periods: Periods = None,
    reference: Reference = None,
    save_correlations: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep the stacked correlations here, as SAC.")
    ] = None,
    plot: Plot = None,
    window: Annotated[
        float | None, typer.Option(help="Of correlation, s. Default: 3600, or to suit the paths.")
    ] = None,
    min_days: Annotated[
        float | None, typer.Option(help="The fewest days in common. Default: 15, or half of the most if that is less.")
    ] = None,
    max_distance: MaxDistance = None,
    corrected: Corrected = None,
    min_snr: MinSnr = None,
    min_wavelengths: MinWavelengths = None,
    velocity_range: VelocityRange = None,
    component: Component = None,
    zero_lag_offset: ZeroLagOffset = None,
    greens_functions: Annotated[
        bool | None, typer.Option(help="The files hold Green's functions. Default: SeisGo's do, and those named so.")
    ] = None,
    workers: WorkerCount = None,
) -> None:
    """Phase velocity between stations, from ambient noise.

    By default at 3 to 50 s, for waves of 1.5 to 5 km/s with a signal-to-noise ratio of 4, over a wavelength or more.
    A local array sets its own periods and velocities.

    Example: austomo measure noise records --stations stations.xml -o paths.csv --plot picks.png
    """
    austomo.measure_noise(**locals())


@app.command("two-station")
def two_station(
    files: Files,
    output: PathTable,
    events: Events = None,
    stations: StationFiles = None,
    wave: Wave = None,
    periods: Periods = None,
    reference: Reference = None,
    plot: Plot = None,
    max_angle: Annotated[
        float | None, typer.Option(help="Between the stations, seen from the event, degrees. Default: 7.5.")
    ] = None,
    min_events: Annotated[
        int | None, typer.Option(help="The fewest for a pair. Default: 8, or half of the most if that is less.")
    ] = None,
    max_distance: MaxDistance = None,
    corrected: Corrected = None,
    min_snr: MinSnr = None,
    min_wavelengths: MinWavelengths = None,
    velocity_range: VelocityRange = None,
    workers: WorkerCount = None,
) -> None:
    """Phase velocity between stations in line with earthquakes.

    By default at 15 to 150 s, for waves of 2 to 5.5 km/s with a signal-to-noise ratio of 5, over half a wavelength or
    more.

    Example: austomo measure two-station records --event events.xml --stations stations.xml -o paths.csv
    """
    austomo.measure_two_station(**locals())


@app.command()
def waveform(
    files: Files,
    events: Events = None,
    stations: StationFiles = None,
    wave: Annotated[str, typer.Option(help="Only rayleigh.")] = "rayleigh",  # any text, so that the refusal can say why
    periods: Periods = None,
    output: PathTable = Path("paths.csv"),
    corrected: Corrected = None,
    min_snr: MinSnr = None,
    min_wavelengths: MinWavelengths = None,
    plot: Plot = None,
    workers: WorkerCount = None,
) -> None:
    """Fit Rayleigh waveforms with overtones at 40–160 s. The event needs a moment tensor.

    Writes the phase velocities as a path table, and each path's Vsv beside it in NAME-models.csv.
    --plot draws the first eight records.
    """
    austomo.measure_waveform(**locals())


@app.command()
def teleseismic(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILES...", help="Seismograms, Rawlinson's .aq or .ttr files, or folders.")
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The residual table. Rejections go beside it, in NAME-rejected.csv.")
    ] = Path("residuals.csv"),
    events: Events = None,
    stations: StationFiles = None,
    phase: Annotated[str, typer.Option("--phase", help="In seismograms: P, pP, PP, PcP, ScP or PKiKP.")] = "P",
    periods: Annotated[str, typer.Option("--periods", help="Shortest,longest to keep in seismograms, s.")] = "0.5,2.5",
    window: Annotated[str, typer.Option("--window", help="Start,end of what is stacked, s after ak135.")] = "-3,7",
    max_shift: Annotated[float, typer.Option("--max-shift", help="The largest delay to look for, s.")] = 1.5,
    workers: WorkerCount = None,
) -> None:
    """Relative P arrival-time residuals across an array, by adaptive stacking. A late arrival is positive."""
    austomo.measure_teleseismic(**locals())
