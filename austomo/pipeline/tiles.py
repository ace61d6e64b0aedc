"""Workers that keep each tile in the cache's folder, so that a stopped build resumes."""

import io
import shutil
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from austomo.pipeline.cache import Cache, key_of
from austomo.support.files import replacing
from austomo.support.progress import say
from austomo.support.workers import Arrays, Workers


class _TileFiles(Sequence[Arrays]):
    """Tiles that are read as they are needed, each as a mapping that unpacks only the arrays that it is asked for."""

    def __init__(self, paths: list[Path]):
        self.paths = paths

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, number: Any) -> Any:
        return np.load(io.BytesIO(self.paths[number].read_bytes()), allow_pickle=False)


def _whole(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as file:
            return file.testzip() is None
    except (OSError, zipfile.BadZipFile, EOFError, NotImplementedError):
        return False


class ResumingWorkers(Workers):
    """Each tile's file is named by the key of its arguments. Tiles that are no longer wanted are removed."""

    def __init__(self, cache: Cache, count: int | None, scheduler: str | None):
        super().__init__(count, scheduler)
        self.cache = cache

    def tiles(
        self, function: Callable[..., Arrays], arguments: Callable[[int], tuple], label: str, total: int
    ) -> Sequence[Arrays]:
        folder = self.cache.folder / f"tiles-{label.lower()}"
        paths = [folder / f"{number}-{key_of([function.__name__, arguments(number)])}.npz" for number in range(total)]
        for stale in set(folder.glob("*.npz")) - set(paths):
            stale.unlink()
        for other in set(self.cache.folder.glob("tiles-*")) - {folder}:
            shutil.rmtree(other, ignore_errors=True)

        missing = [number for number, path in enumerate(paths) if not _whole(path)]
        if len(missing) < total:
            say(f"Reusing {total - len(missing)} of {total} tiles")
        for index, arrays in self.map(function, map(arguments, missing), label, len(missing)):
            with replacing(paths[missing[index]]) as temporary:
                np.savez(temporary, allow_pickle=False, **arrays)
        return _TileFiles(paths)
