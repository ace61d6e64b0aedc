"""Requests to FDSN web services: rate limits, retries with exponential backoff, and a cache of the replies.

The numbers of tries and the waiting times are our own choice.
"""

import contextlib
import re
import threading
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, as_completed, wait
from http import HTTPStatus
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar
from urllib.parse import urlsplit

from obspy import UTCDateTime
from obspy.clients.fdsn import header

from austomo.formats import web
from austomo.formats.seismic.reading import one_line, plugin
from austomo.formats.seismic.seed import ends_within_record
from austomo.formats.seismic.waveforms import scan
from austomo.support.errors import DataUnavailableError, InputError, UnusableError, suggest
from austomo.support.files import checksum, fingerprint, replacing
from austomo.support.progress import say, with_progress

Job = TypeVar("Job")
Result = TypeVar("Result")
Query = dict[str, Any]
DataKind = Literal["events", "stations", "waveforms"]
Spans = dict[str, list[tuple[float, float]]]  # by channel: the start and end of each continuous trace, s since 1970

ARCHIVE_DELAY = 7 * 86400  # s within which data may still reach a data centre

_SERVICES = {"events": "event", "stations": "station", "waveforms": "dataselect"}
_MAX_TRIES = 10  # of one request; the pauses between them add up to three minutes
_MAX_BACKOFF = 30.0  # s
_CONFIRMATION_PAUSES = (2.0, 10.0, 60.0)  # s: a 404 or a damaged reply is final only if it recurs after each of these
_MAX_OUTAGE = 900.0  # s of nothing but failures, after which a data centre is given up
_MAX_FIRST_OUTAGE = 180.0  # s, for one that has not answered yet: its address may be wrong


class NotServed(Exception):
    """The data centre has answered, and will not give these data. The message completes "records that …"."""


class NoData(NotServed):
    """HTTP 204, the standard answer when there are no data."""

    def __init__(self) -> None:
        super().__init__("the data centres do not have")


class NotFound(NotServed):
    """HTTP 404: some centres' answer when there are no data, and any server's while it is being repaired."""


class TooLarge(NotServed):
    """The reply would be over the service's limit."""


class TryAgain(Exception):
    """A transient failure. The request should be repeated after at least `pause` s."""

    def __init__(self, cause: str, pause: float) -> None:
        super().__init__(cause)
        self.pause = pause


def service_url(name: str, kind: DataKind) -> str:
    """The URL of a service, at a data centre that is given by ObsPy's name for it or by URL."""
    key = name.upper()
    if key == "EARTHSCOPE+USGS" and kind == "events":
        key = "USGS"
    if key in header.URL_MAPPINGS:
        root = header.URL_MAPPINGS[key] + header.URL_MAPPING_SUBPATHS.get(key, "/fdsnws")
    elif re.fullmatch(r"https?://[\w.:\[\]-]+(/\S*)?", name) and urlsplit(name).hostname:
        root = name.rstrip("/").removesuffix("/fdsnws") + "/fdsnws"
    else:
        known = [key.lower() for key in header.URL_MAPPINGS]
        raise InputError(f"unknown data centre '{name}'. {suggest(name, known)} Or give its URL.")
    return f"{root}/{_SERVICES[kind]}/1/"


def _url_parameters(query: Query) -> dict[str, str]:
    """As the FDSN spells them: times without a zone, and -- for an empty location code."""
    texts = {key: str(value.isoformat() if isinstance(value, UTCDateTime) else value) for key, value in query.items()}
    return {key: text.strip() or "--" for key, text in texts.items()}


def _backoff(failures: int) -> float:
    """The pause after so many failures: 1, 2, 4 … s."""
    return min(2.0 ** min(failures - 1, 10), _MAX_BACKOFF)


def _is_web_page(path: Path) -> bool:
    with path.open("rb") as stream:
        return re.search(rb"<(!doctype html|html|body)", stream.read(500), re.IGNORECASE) is not None


class DataCentre:
    """A client of one data centre. Threads share its rate limit, and after a failure all of them pause.

    Attributes
    ----------
    stopped
        Set it to end every pause, and all further requests.
    missing_services
        A message for each service that the centre turned out not to have.
    """

    def __init__(self, name: str, requests_per_second: float) -> None:
        self.name = name
        self.stopped = threading.Event()
        self.missing_services: dict[DataKind, str] = {}
        self._checked_services: set[DataKind] = set()
        self._interval = 1 / requests_per_second
        self._lock = threading.Lock()
        self._sessions: dict[int, Any] = {}  # by thread
        self._next_request_time = 0.0
        self._has_answered = False
        self._consecutive_failures = 0
        self._outage_start = 0.0
        self._stop_cause = ""
        self._failures: dict[str, Counter[str]] = defaultdict(Counter)  # by request: how often it failed in each way

    def close(self) -> None:
        """Close the connections. Further requests open new ones."""
        while self._sessions:
            self._sessions.popitem()[1].close()

    def download(self, kind: DataKind, query: Query, target: Path, read: Callable[[Path], Result]) -> Result:
        """Make one request into the file `target`, and `read` that, which raises UnusableError if it is damaged.

        Raises NotServed, TryAgain or, when there is no use in trying again during this run, DataUnavailableError.
        """
        key = fingerprint(kind, query)
        try:
            self._get(kind, "query", target, _url_parameters(query))
        except web.WebError as error:
            if error.is_transient:
                raise self._transient_failure(kind, key, error) from None
            self._note_answer()
            refusal = self._refusal(key, error)
            if isinstance(refusal, NotFound):
                self._check_service(kind, target)
            raise refusal from None

        if _is_web_page(target):
            raise self._transient_failure(kind, key, web.WebError("it sent a web page in place of data"))
        self._note_answer()
        if target.stat().st_size == 0:
            raise self._if_confirmed(key, "empty", NotFound(f"{self.name} did not find (an empty reply)"))
        try:
            return read(target)
        except UnusableError:
            damaged = NotServed(f"{self.name} sends damaged or cut short")
            raise self._if_confirmed(key, checksum(target), damaged) from None

    def _get(self, kind: DataKind, method: str, target: Path, parameters: dict[str, str] | None = None) -> None:
        self._wait_for_rate_limit(kind)
        thread = threading.get_ident()
        if thread not in self._sessions:
            self._sessions[thread] = web.new_session()
        web.download(self._sessions[thread], service_url(self.name, kind) + method, target, parameters)

    def _wait_for_rate_limit(self, kind: DataKind) -> None:
        while not self.stopped.is_set():
            with self._lock:
                now = web.clock.now()
                if now >= self._next_request_time:
                    self._next_request_time = now + self._interval
                    return
                delay = self._next_request_time - now
            web.clock.wait(delay, self.stopped)
        raise DataUnavailableError(f"{self.name} was given up, with {kind} still to fetch: {self._stop_cause}")

    def _check_service(self, kind: DataKind, scratch: Path) -> None:
        """Distinguish a 404 for no data from one for no service: every FDSN service has the method `version`."""
        if kind in self._checked_services:
            return
        self._checked_services.add(kind)
        try:
            self._get(kind, "version", scratch)
        except web.WebError as error:
            if error.status == HTTPStatus.NOT_FOUND:
                advice = "Name one that has in fetch.waveform_services"
                if kind == "events":
                    advice = "Set fetch.event_service to one that has, such as USGS or ISC"
                self.missing_services[kind] = (
                    f"the data centre {self.name} has no {_SERVICES[kind]} service, or it is down"
                    f" (HTTP 404 at {service_url(self.name, kind)}). {advice}"
                )

    def _note_answer(self) -> None:
        with self._lock:
            self._consecutive_failures = 0
            self._has_answered = True

    def _count_failure(self, key: str, failure: str) -> Counter[str]:
        with self._lock:
            self._failures[key][failure] += 1
            return self._failures[key]

    def _refusal(self, key: str, error: web.WebError) -> Exception:
        """The exception for an HTTP status, by the FDSN's specification of its web services."""
        if error.status == HTTPStatus.NO_CONTENT:
            return NoData()
        if error.status == HTTPStatus.NOT_FOUND:
            return self._if_confirmed(key, "not found", NotFound(f"{self.name} did not find (HTTP 404)"))
        if error.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            return NotServed(f"are restricted at {self.name} ({error})")
        # The standard status is 413, but USGS sends 400 with "exceeds search limit of 20000".
        is_too_large = error.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE or (
            error.status == HTTPStatus.BAD_REQUEST and re.search(r"(?i)exceed|too (many|much|large)", str(error))
        )
        return (TooLarge if is_too_large else NotServed)(f"{self.name} refused ({error})")

    def _if_confirmed(self, key: str, failure: str, final: NotServed) -> Exception:
        """The exception `final` once the same `failure` has recurred often enough; until then, TryAgain."""
        failures = self._count_failure(key, failure)
        if failures[failure] > len(_CONFIRMATION_PAUSES):
            return final
        if failures.total() >= _MAX_TRIES:
            return DataUnavailableError(f"{self.name} gave no valid reply in {_MAX_TRIES} tries")
        return TryAgain(f"{self.name}: a reply is missing or damaged", _CONFIRMATION_PAUSES[failures[failure] - 1])

    def _transient_failure(self, kind: DataKind, key: str, error: web.WebError) -> Exception:
        """Count a failure against the request and against the data centre, and give the exception to raise."""
        if error.status == HTTPStatus.TOO_MANY_REQUESTS:  # which says nothing of this request
            self._back_off(error)
            return TryAgain(f"{self.name}: {error}", 0.0)
        tries = self._count_failure(key, "failed").total()
        is_this_request_alone = error.status == HTTPStatus.INTERNAL_SERVER_ERROR and tries > 1
        if not is_this_request_alone:
            self._back_off(error)
        if tries >= _MAX_TRIES:
            return DataUnavailableError(f"{self.name} gave no {kind}: {error}")
        return TryAgain(f"{self.name}: {error}", _backoff(tries + 1))

    def _back_off(self, error: web.WebError) -> None:
        """Pause all requests, for longer with each consecutive failure, and in the end give the data centre up."""
        with self._lock:
            now = web.clock.now()
            if self._consecutive_failures == 0:
                self._outage_start = now
            self._consecutive_failures += 1
            pause = max(_backoff(self._consecutive_failures), error.retry_after)
            never_reached = error.unknown_host and not self._has_answered
            max_outage = _MAX_OUTAGE if self._has_answered else _MAX_FIRST_OUTAGE
            if never_reached or now - self._outage_start > max_outage or pause > _MAX_OUTAGE:
                self._stop_cause = str(error)
                self.stopped.set()
            elif pause >= _MAX_BACKOFF and now >= self._next_request_time - self._interval:
                say(f"{self.name}: {error}. Waiting {pause:.0f} s")
            self._next_request_time = max(self._next_request_time, now + pause)


class RetryQueue:
    """Runs many jobs on a few connections. A job that fails waits for the next round, so that it delays no other.

    `failures` counts the jobs that never succeeded, by cause.
    """

    def __init__(self, centres: Iterable[DataCentre], connections: int) -> None:
        self.failures: Counter[str] = Counter()
        self._centres = list(centres)
        self._connections = connections

    def map(self, work: Callable[[Job], Result], jobs: Iterable[Job], label: str, total: int) -> Iterator[Result]:
        """Yield `work` of each of the `total` jobs that succeeds, in any order.

        The rounds end, since a data centre stops raising TryAgain for a request that has failed often enough.
        """
        while total:
            retries = []
            pause, cause = 0.0, ""
            for job, future in with_progress(self._one_round(work, jobs), label, total):
                try:
                    yield future.result()
                except TryAgain as failure:
                    retries.append(job)
                    pause, cause = max(pause, failure.pause), str(failure)
                except DataUnavailableError as error:
                    self.failures[str(error)] += 1
            jobs, total = retries, len(retries)
            if retries:
                say(f"{label}: {total:,} to ask for again, in {pause:.0f} s ({cause})")
                web.clock.wait(pause)

    def require_no_failures(self) -> None:
        if self.failures:
            raise DataUnavailableError(next(iter(self.failures)))

    def _one_round(self, work: Callable[[Job], Result], jobs: Iterable[Job]) -> Iterator[tuple[Job, Future[Result]]]:
        pool = ThreadPoolExecutor(self._connections)
        running: dict[Future[Result], Job] = {}
        try:
            for job in jobs:
                running[pool.submit(work, job)] = job
                if len(running) >= 64:  # there may be millions, so few are held at a time
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        yield running.pop(future), future
            for future in as_completed(running):
                yield running[future], future
        except BaseException:  # such as Ctrl-C or a full disk: wake the threads that are pausing
            for centre in self._centres:
                centre.stopped.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
            for centre in self._centres:
                centre.close()


class FdsnRequest(NamedTuple):
    """A query to a data centre, and the file that keeps its reply."""

    centre: DataCentre
    kind: DataKind
    query: Query
    path: Path

    @property
    def key(self) -> str:
        return fingerprint(self.centre.name, self.kind, self.query)


class ReplyCache:
    """Keeps replies as files, so that nothing is requested twice. A file appears only when it is complete and valid.

    `folder` holds the lists of events and stations, and a journal of the requests not to repeat. Threads may share it.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._journal = folder / "no-data.txt"
        self._lock = threading.Lock()
        self._skipped = set(self._journal.read_text(errors="replace").split()) if self._journal.exists() else set()

    def is_skipped(self, request: FdsnRequest) -> bool:
        return request.key in self._skipped

    def skip(self, request: FdsnRequest) -> None:
        """Never repeat this request, unless its data are so recent that more may arrive."""
        if request.query["endtime"].timestamp < time.time() - ARCHIVE_DELAY:
            with self._lock, self._journal.open("a") as stream:
                stream.write(f"\n{request.key}")  # a line that a crash cut short then spoils no other
                self._skipped.add(request.key)

    def get(self, request: FdsnRequest, read: Callable[[Path], Result]) -> Result:
        """`read` of the reply, which is downloaded unless a valid one is cached. Raises as `DataCentre.download`."""
        if request.path.exists():
            try:
                return read(request.path)
            except UnusableError:
                request.path.unlink()
        if self.is_skipped(request):
            raise NoData
        return self.refresh(request, read)

    def refresh(self, request: FdsnRequest, read: Callable[[Path], Result]) -> Result:
        """The same, replacing any cached reply."""
        try:
            with replacing(request.path) as temporary:
                return request.centre.download(request.kind, request.query, temporary, read)
        except NoData:
            self.skip(request)
            raise


# ObsPy gives its miniSEED library one callback for warnings, for the whole process. Two readers at once crash it.
_obspy_lock = threading.Lock()


@contextlib.contextmanager
def _reading() -> Iterator[list[warnings.WarningMessage]]:
    """Hold the lock on ObsPy, and collect its warnings."""
    with _obspy_lock, warnings.catch_warnings(record=True, action="always") as caught:
        try:
            yield caught
        except Exception as error:  # on a damaged file, ObsPy fails in any way
            raise UnusableError(one_line(error)) from None


def read_quakeml(path: Path) -> Any:
    with _reading(), path.open("rb") as stream:
        return plugin("event", "QUAKEML", "readFormat")(stream)


def read_stationxml(path: Path) -> Any:
    with _reading(), path.open("rb") as stream:
        return plugin("inventory", "STATIONXML", "readFormat")(stream)


def read_spans(path: Path) -> Spans:
    """The times at which a miniSEED file has data. Raises UnusableError if a measurement would refuse the file."""
    with _reading() as caught:
        traces = plugin("waveform", "MSEED", "readFormat")(str(path), headonly=True)
        if caught or ends_within_record(path):
            scan(path)  # it knows which warnings are harmless
    spans = defaultdict(list)
    for stats in (trace.stats for trace in traces):
        spans[stats.channel].append((stats.starttime.timestamp, stats.endtime.timestamp + stats.delta))
    return spans
