"""The stacks of MSNoise 1 (Lecocq et al. 2014), as miniSEED or SAC.

Their headers give only the sample rate. Zero lag is the middle sample, and the rest is in the path:

    STACKS/FILTER/REF/COMPONENT/NET_STA_NET_STA.MSEED
    STACKS/FILTER/001_DAYS/COMPONENT/NET_STA_NET_STA/DATE.MSEED
"""

import re
from pathlib import Path
from typing import Any

from austomo.formats.seismic.names import file_name
from austomo.support.errors import UnusableError

_LAYOUT = re.compile(r"(?:^|/)(\d\d)/(REF|(\d{3})_DAYS)/\w\w/")
_PAIR = re.compile(r"([A-Z0-9]{1,2})_([^\W_]+)_([A-Z0-9]{1,2})_([^\W_]+)")


def label_if_msnoise(trace: Any, path: Path) -> None:
    """Give a trace the headers of a correlation, if it is MSNoise's. Raises UnusableError."""
    stats = trace.stats
    start, end = stats.starttime.timestamp, stats.endtime.timestamp
    is_undated = start == 0 or abs(start + end) <= stats.delta
    if not is_undated or stats.channel or stats.network or "evla" in stats.get("sac", {}):
        return
    pair = _pair(file_name(path).stem) or _pair(path.parent.name)
    if pair is None:
        return
    if stats.npts % 2 == 0:
        raise UnusableError(f"the file is damaged or cut short: MSNoise's lags have no middle in {stats.npts} samples")

    stats.station = pair[1]
    stats.sac = {"b": -(stats.npts - 1) / 2 * stats.delta, "kevnm": pair[0]}
    # The reference stack is best, and then the days; moving stacks overlap.
    layout = _LAYOUT.search(path.as_posix())
    kind = path.suffix.lstrip(".").upper()
    stats.version = (int(layout[3] or 0), f"{layout[1]}/{layout[2]} as {kind}") if layout else (0, kind)


def _pair(name: str) -> tuple[str, str] | None:
    if match := _PAIR.fullmatch(name):
        return f"{match[1]}.{match[2]}", f"{match[3]}.{match[4]}"
    return file_name(Path(name)).pair
