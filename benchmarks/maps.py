"""The 5 s map of Australia at 0.5°, kernel and solve, beside seislib. Each runs in a process of its own."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from timing import duration, row

from austomo.formats import registry

BOX = (112, 155, -44, -10)


def ours(ends, slowness):
    from austomo.geo.grid import Region
    from austomo.regionalize.basis import matern_precision
    from austomo.regionalize.mesh import Mesh
    from austomo.regionalize.solve import System

    def solve(count):
        mesh = Mesh(Region(*BOX), ends[:count], 0.5, 0.5)
        precision, data = matern_precision(mesh, 110.0), slowness[:count] / np.median(slowness) - 1
        system = System(mesh.kernels()[0], precision, precision[:0], len(mesh))
        model = np.empty(len(mesh))
        model[system.order] = system.solve(data, np.full(len(data), 0.015**-2), 0.01)
        return mesh, 1 + model

    return solve


def peer(ends, slowness):
    from seislib.tomography import SeismicTomography

    def solve(count):
        box = dict(zip(("lonmin", "lonmax", "latmin", "latmax"), BOX, strict=True))
        tomography = SeismicTomography(cell_size=0.5 if count > 100 else 4, regular_grid=False, verbose=False, **box)
        tomography.add_data(data=np.column_stack([ends, 1 / slowness])[:count])
        tomography.grid.set_boundaries(**box)
        tomography.compile_coefficients(keep_empty_cells=True)
        return tomography.solve(rdamp=0.015)

    return solve


def megabytes(field):
    status = dict(line.split(":") for line in Path("/proc/self/status").read_text().splitlines())
    return (
        float(status[field].split()[0]) / 1e3
        if field in status
        else resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    )


def measure(name):
    """Seconds, and the memory that the job adds to a process that has imported and compiled all that it needs."""
    with np.load(registry.fetch_all("magrini2023")[0]) as file:
        published = dict(file)
    solve = globals()[name](published["station_coords"], published["slowness"])
    with threadpool_limits(1):
        solve(20)
        before, times = megabytes("VmRSS"), []
        for _ in range(3):
            began = time.process_time()
            result = solve(len(published["slowness"]))
            times.append(time.process_time() - began)
    report = {"time": min(times), "memory": megabytes("VmHWM") - before, "whole": megabytes("VmHWM")}
    if name == "ours":
        mesh, model = result
        cell = mesh.cell_at(*(published["grid_mesh"][:, pair].mean(axis=1) for pair in ([0, 1], [2, 3])))
        covered = np.bincount(mesh.kernels()[0].indices, minlength=len(mesh))[cell] > 0
        report["correlation"] = np.corrcoef(1 / model[cell][covered], 1 / published["model"][covered])[0, 1]
    print(json.dumps(report))


def main():
    mine, theirs = (
        json.loads(subprocess.check_output([sys.executable, __file__, name]).splitlines()[-1])
        for name in ("ours", "peer")
    )
    task = f"5 s map at 0.5°, kernel and solve (correlates with the published map at {mine['correlation']:.2f})"
    row(task, duration(mine["time"]), f"seislib {duration(theirs['time'])}", f"{theirs['time'] / mine['time']:.0f}×")
    for task, key in (("The memory that it adds", "memory"), ("Its whole process", "whole")):
        row(task, f"{mine[key]:.0f} MB", f"seislib {theirs[key]:.0f} MB", f"{theirs[key] / mine[key]:.1f}×")


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
