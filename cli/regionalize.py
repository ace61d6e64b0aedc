"""`austomo regionalize`: path tables to maps."""

import json
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

import austomo
from austomo_cli.common import Kind, Plot, Wave, WorkerCount, emit, save_plot, say, writes_netcdf

if TYPE_CHECKING:
    import xarray as xr

app = typer.Typer()

_PRINTED = ["wave", "kind", "mode", "period", "paths_in_region", "outliers", "smoothing", "variance_reduction"]
_PRINTED_IF_BENT = ["bent_paths", "failed_rays"]
_PRINTED_IF_ANY = ["station_delay_size", "extreme_nodes"]


@app.command()
def regionalize(
    paths: Annotated[
        list[Path],
        typer.Argument(help="Path tables, other programs' files or folders of them, or published data sets."),
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", callback=writes_netcdf, help="The NetCDF file of maps.")
    ] = Path("maps.nc"),
    region: Annotated[str | None, typer.Option(help="West,east,south,north. Default: round the paths.")] = None,
    spacing: Annotated[float | None, typer.Option(help="Degrees. Default: to suit the region and paths.")] = None,
    method: Annotated[str | None, typer.Option(help="cells (default), fourier, montagner or splines.")] = None,
    smoothing: Annotated[float | None, typer.Option(help="Larger is smoother. Default: by cross-validation.")] = None,
    azimuthal: Annotated[bool, typer.Option("--azimuthal-anisotropy", help="Solve for the 2θ terms too.")] = False,
    station_terms: Annotated[
        bool, typer.Option(help="Solve for a delay at each station, if the data show any.")
    ] = True,
    rays: Annotated[
        Literal["great-circle", "bent"] | None,
        typer.Option(help="Bent rays are traced through the map, for strong contrasts. Default: great-circle."),
    ] = None,
    velocity_only: Annotated[
        bool, typer.Option("--velocity-only", help="For a quick look: no errors, so the maps cannot be inverted.")
    ] = False,
    wave: Wave = None,
    kind: Kind = None,
    units: Annotated[
        Literal["km/s", "m/s"] | None, typer.Option(help="Of velocities whose heading gives none.")
    ] = None,
    values: Annotated[Literal["velocity", "time"] | None, typer.Option(help="What a wide table holds.")] = None,
    periods: Annotated[
        str | None, typer.Option(help="Of a file that does not name them; or to resample AFTAN's curves to.")
    ] = None,
    stations: Annotated[Path | None, typer.Option(help="Those that a table of MSNoise-TOMO names.")] = None,
    plot: Plot = None,
    workers: WorkerCount = None,
) -> None:
    """Turn path velocities into a map, with errors, for each period."""
    sources = [path if path.is_file() else str(path) for path in paths]  # only text can name a data set
    tables = [
        austomo.read_paths(source, wave=wave, kind=kind, units=units, values=values, periods=periods, stations=stations)
        for source in sources
    ]
    maps = austomo.make_maps(
        tables,
        region=region or None,
        spacing=spacing,
        method=method,
        smoothing=smoothing,
        azimuthal_anisotropy=azimuthal,
        station_terms=station_terms,
        rays=rays,
        velocity_only=velocity_only,
        workers=workers,
    )
    for reason, count in json.loads(maps.attrs["rejected"]).items():
        say(f"Rejected {count:,}: {reason}")
    for line in maps.attrs["skipped"].splitlines():
        say(f"No map for {line}")
    for line in json.loads(maps.attrs["provenance"])["summary"]:
        say(line)

    _save(maps, output)
    printed = _PRINTED + _PRINTED_IF_BENT if rays == "bent" else _PRINTED
    printed = printed + [name for name in _PRINTED_IF_ANY if maps[name].any()]
    emit(maps.reset_coords()[printed].to_dataframe(), None, None)
    say(f"Wrote {output}: {_extent(maps)}")
    if maps.attrs["data_origin"] == "synthetic":
        say("The maps are of SYNTHETIC data.")
    if plot:
        save_plot(austomo.plot_maps(maps), plot)


def _save(maps: "xr.Dataset", output: Path) -> None:
    """As NetCDF whatever the name's extension, by which `export` would choose the format."""
    if output.suffix == ".nc":
        austomo.export(maps, output)
        return
    is_device_or_folder = output.exists() and not output.is_file()  # these must not be replaced
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=None if is_device_or_folder else output.parent) as folder:
        written = Path(folder) / "maps.nc"
        austomo.export(maps, written)
        if is_device_or_folder:
            output.write_bytes(written.read_bytes())
        else:
            written.replace(output)


def _extent(maps: "xr.Dataset") -> str:
    lat = maps["latitude"].values
    lon = maps["longitude"].values
    return f"latitude {lat[0]:g} to {lat[-1]:g}, longitude {lon[0]:g} to {lon[-1]:g}, every {lat[1] - lat[0]:g}°"
