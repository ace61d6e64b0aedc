"""`make_maps` on the 5 s paths of Australia at 0.5°, with a fixed smoothing, beside seislib.

Each runs in a process of its own, from paths in memory to a map. seislib gives no errors, and looks for neither
outliers nor station delays.
"""

import time

import numpy as np
import xarray as xr
from processes import in_own_process, peak_megabytes
from timing import duration, row

import austomo

REGION = (112, 155, -44, -10)
SPACING = 0.5  # degrees
ENDS = ["source_lat", "source_lon", "station_lat", "station_lon"]
SMOOTHING, DAMPING = 1.0, 0.015  # ours and seislib's, for maps about as smooth as the published one
LEAST_CORRELATION = 0.9  # of the two maps
REPEATS = 7

OUR_JOBS = {
    "The 5 s map at 0.5°, with errors": {},
    "The same, velocities only": {"velocity_only": True, "station_terms": False},
}


def timed(job):
    """The least seconds of several calls, the peak megabytes of the whole process, and the result."""
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - began)
    return min(times), peak_megabytes(), result


def ours(paths, keys):
    def job():
        maps = austomo.make_maps(paths, region=REGION, spacing=SPACING, smoothing=SMOOTHING, **keys)
        return maps["velocity"].isel(map=0)

    return timed(job)


def peer(data):
    from seislib.tomography import SeismicTomography

    box = dict(zip(("lonmin", "lonmax", "latmin", "latmax"), REGION, strict=True))

    def job():
        tomography = SeismicTomography(cell_size=SPACING, regular_grid=False, verbose=False, **box)
        tomography.add_data(data=np.ascontiguousarray(data))
        tomography.grid.set_boundaries(**box)
        tomography.compile_coefficients(keep_empty_cells=True)
        return tomography.grid.mesh, 1 / tomography.solve(rdamp=DAMPING)

    return timed(job)


def correlation(velocity, cells, of_cells):
    """With seislib's map, whose `cells` are rows of south, north, west and east."""
    lat, lon = (xr.DataArray(cells[:, edges].mean(axis=1)) for edges in ([0, 1], [2, 3]))
    return float(xr.corr(velocity.interp(latitude=lat, longitude=lon), xr.DataArray(of_cells)))


def main():
    paths = austomo.read_paths("magrini2023")
    peer_seconds, peer_megabytes, peer_map = in_own_process(
        peer, np.column_stack([paths[ENDS], 1e3 * paths["velocity"]])
    )
    for task, keys in OUR_JOBS.items():
        in_own_process(ours, paths, keys)  # compiles, if need be
        seconds, megabytes, velocity = in_own_process(ours, paths, keys)
        agreement = correlation(velocity, *peer_map)
        assert agreement > LEAST_CORRELATION, agreement
        row(
            f"{task} (the two correlate at {agreement:.2f})",
            f"{duration(seconds)}, {megabytes:,.0f} MB",
            f"seislib {duration(peer_seconds)}, {peer_megabytes:,.0f} MB",
            f"{peer_seconds / seconds:.1f}×, memory {peer_megabytes / megabytes:.1f}×",
        )


if __name__ == "__main__":
    main()
