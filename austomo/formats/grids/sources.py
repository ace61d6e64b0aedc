"""How a GIS layer is named. Telling one from a table needs none of the libraries that read it."""

import re
from pathlib import Path

from austomo.support.files import existing

OPENED_BY_NAME = (".shp", ".gpkg", ".zip")
_LAYER_SUFFIXES = (".geojson", ".json", *OPENED_BY_NAME)


def file_and_layer(source: str | Path) -> tuple[Path, str | None]:
    """The parts of FILE or FILE:LAYER."""
    text = str(source)
    for suffix in OPENED_BY_NAME:
        end = text.lower().find(f"{suffix}:") + len(suffix)
        if end >= len(suffix) and not Path(text).exists():
            return Path(text[:end]), text[end + 1 :]
    return Path(text), None


def is_layer(source: str | Path) -> bool:
    """GeoJSON is told from a table by its opening brace, whatever its name."""
    path, _ = file_and_layer(source)
    if path.suffix.lower() in OPENED_BY_NAME or not path.is_file():
        return path.suffix.lower() in _LAYER_SUFFIXES or str(path).lower() == "domains"
    with existing(path).open("rb") as stream:
        head = stream.read(1000)
    if path.suffix.lower() in _LAYER_SUFFIXES and b"{" in head:
        return True
    return re.match(rb'[\s\0\xef\xbb\xbf\xfe\xff]*\{[\s\0]*["}]', head) is not None
