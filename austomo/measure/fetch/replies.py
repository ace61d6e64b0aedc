"""Replies kept as files, so that nothing is asked for twice. A file appears only when it is whole and can be read."""

import contextlib
import threading
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from austomo.formats.seismic.plugins import brief, plugin
from austomo.formats.seismic.seed import ends_within_record
from austomo.formats.seismic.waveforms import scan
from austomo.measure.fetch.fdsn import Centre, NoData, Query, Subject
from austomo.support.errors import UnusableError
from austomo.support.files import fingerprint, replacing

Read = TypeVar("Read")
Spans = dict[str, list[tuple[float, float]]]  # by channel: the start and end of each unbroken piece, s since 1970

ARCHIVE_DELAY = 7 * 86400  # s within which data may still reach a centre

# ObsPy hands its miniSEED library one callback for warnings, for the whole process. Two readers at once crash it.
_one_reader = threading.Lock()


@contextlib.contextmanager
def _reading() -> Iterator[list[warnings.WarningMessage]]:
    """Sole use of ObsPy. Gives the warnings that are raised."""
    with _one_reader, warnings.catch_warnings(record=True, action="always") as heard:
        try:
            yield heard
        except Exception as error:  # on a damaged file, ObsPy fails in any way
            raise UnusableError(brief(error)) from None


def read_quakeml(path: Path) -> Any:
    with _reading(), path.open("rb") as stream:
        return plugin("event", "QUAKEML", "readFormat")(stream)


def read_stationxml(path: Path) -> Any:
    with _reading(), path.open("rb") as stream:
        return plugin("inventory", "STATIONXML", "readFormat")(stream)


def read_spans(path: Path) -> Spans:
    """When a miniSEED file has data. Raises UnusableError if a measurement would refuse the file."""
    with _reading() as heard:
        traces = plugin("waveform", "MSEED", "readFormat")(str(path), headonly=True)
        if heard or ends_within_record(path):
            scan(path)  # it knows which warnings are harmless
    spans = defaultdict(list)
    for trace in traces:
        stats = trace.stats
        spans[stats.channel].append((stats.starttime.timestamp, stats.endtime.timestamp + stats.delta))
    return spans


class Request(NamedTuple):
    """What to ask a centre for, and the file to keep it in."""

    centre: Centre
    subject: Subject
    query: Query
    path: Path

    @property
    def key(self) -> str:
        return fingerprint(self.centre.name, self.subject, self.query)


class Replies:
    """Safe to share between threads. `folder` holds the listings, and a journal of the requests that are of no use."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._journal = folder / "no-data.txt"
        self._lock = threading.Lock()
        self._useless = set(self._journal.read_text(errors="replace").split()) if self._journal.exists() else set()

    def is_useless(self, request: Request) -> bool:
        return request.key in self._useless

    def note_useless(self, request: Request) -> None:
        """Never make this request again, unless its data are so recent that more may arrive."""
        if request.query["endtime"].timestamp < time.time() - ARCHIVE_DELAY:
            with self._lock, self._journal.open("a") as stream:
                stream.write(f"\n{request.key}")  # a line that a crash cut short then spoils no other
                self._useless.add(request.key)

    def get(self, request: Request, read: Callable[[Path], Read]) -> Read:
        """`read` of the reply, which is asked for unless a sound one is kept. Raises as `Centre.ask` does."""
        if request.path.exists():
            try:
                return read(request.path)
            except UnusableError:
                request.path.unlink()
        if self.is_useless(request):
            raise NoData
        return self.renew(request, read)

    def renew(self, request: Request, read: Callable[[Path], Read]) -> Read:
        """The same, in place of any reply that is kept."""
        try:
            with replacing(request.path) as temporary:
                return request.centre.ask(request.subject, request.query, temporary, read)
        except NoData:
            self.note_useless(request)
            raise
