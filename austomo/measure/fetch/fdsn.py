"""One FDSN data centre: how fast it is asked, and what each of its answers means."""

import re
import threading
from collections import Counter
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any, Literal, TypeVar
from urllib.parse import urlsplit

from obspy import UTCDateTime
from obspy.clients.fdsn import header

from austomo.formats import web
from austomo.support.errors import DataUnavailableError, InputError, UnusableError, suggest
from austomo.support.files import checksum, fingerprint
from austomo.support.progress import say

Read = TypeVar("Read")
Query = dict[str, Any]
Subject = Literal["events", "stations", "waveforms"]

_SERVICES = {"events": "event", "stations": "station", "waveforms": "dataselect"}
_CURES = {
    "events": "Set fetch.event_service to one that has, such as USGS or ISC",
    "stations": "Name one that has in fetch.waveform_services",
    "waveforms": "Name one that has in fetch.waveform_services",
}

_TRIES = 10  # of one request; the pauses between them add up to three minutes
# A 404, or one damaged reply, is the centre's last word only if it comes again after each of these pauses, s.
_PAUSES_BEFORE_BELIEVING = (2.0, 10.0, 60.0)
_LONGEST_PAUSE = 30.0  # s
_PATIENCE = 900.0  # s of nothing but failures, after which a centre is given up
_PATIENCE_AT_FIRST = 180.0  # s, for one that has not answered yet: its address may be wrong

# The standard status for a reply over the limit is 413, but USGS sends 400 with "exceeds search limit of 20000".
_OVER_LIMIT = re.compile(r"exceed|too (many|much|large)", re.IGNORECASE)


class LeftOut(Exception):
    """The centre has answered, and will not give these data. The message completes "records that …"."""


class NoData(LeftOut):
    """It says so in the standard way, with the status 204."""

    def __init__(self) -> None:
        super().__init__("the data centres do not have")


class NotFound(LeftOut):
    """Some centres' way to say that there are no data, and any server's answer while it is being repaired."""


class TooLarge(LeftOut):
    """The reply would be over the service's limit."""


class TryAgain(Exception):
    """A fault that may pass. The request should be made again, after at least `pause` s."""

    def __init__(self, cause: str, pause: float) -> None:
        super().__init__(cause)
        self.pause = pause


def _pause_after(failures: int) -> float:
    """1, 2, 4 … s."""
    return min(2.0 ** min(failures - 1, 10), _LONGEST_PAUSE)


def _address(name: str, subject: Subject) -> str:
    """The URL of a service's queries, at a centre given by ObsPy's name for it or by URL."""
    key = name.upper()
    if key == "EARTHSCOPE+USGS" and subject == "events":
        key = "USGS"
    if key in header.URL_MAPPINGS:
        root = header.URL_MAPPINGS[key] + header.URL_MAPPING_SUBPATHS.get(key, "/fdsnws")
    elif re.fullmatch(r"https?://[\w.:\[\]-]+(/\S*)?", name) and urlsplit(name).hostname:
        root = name.rstrip("/").removesuffix("/fdsnws") + "/fdsnws"
    else:
        known = [key.lower() for key in header.URL_MAPPINGS]
        raise InputError(f"unknown data centre '{name}'. {suggest(name, known)} Or give its URL.")
    return f"{root}/{_SERVICES[subject]}/1/query"


def host_of(name: str) -> str:
    """The server of a centre's waveforms. Two names may share one, as EARTHSCOPE and IRISPH5 do."""
    return urlsplit(_address(name, "waveforms")).netloc


def _parameters(query: Query) -> dict[str, str]:
    """As the FDSN spells them: times without a zone, and -- for an empty location code."""
    texts = {key: str(value.isoformat() if isinstance(value, UTCDateTime) else value) for key, value in query.items()}
    return {key: text.strip() or "--" for key, text in texts.items()}


def _is_web_page(path: Path) -> bool:
    with path.open("rb") as stream:
        return re.search(rb"<(!doctype html|html|body)", stream.read(500), re.IGNORECASE) is not None


class Centre:
    """Safe to share between threads. They take turns, and after a failure all of them pause.

    Attributes
    ----------
    stopped
        Set it to end every pause, and all further requests.
    absent
        For each service that the centre turned out not to have, a message with the cure.
    """

    def __init__(self, name: str, requests_per_second: float) -> None:
        self.name = name
        self.stopped = threading.Event()
        self.absent: dict[Subject, str] = {}
        self._checked: set[Subject] = set()  # services that were asked for their version
        self._interval = 1 / requests_per_second
        self._lock = threading.Lock()
        self._sessions: dict[int, Any] = {}  # by thread
        self._next_turn = 0.0
        self._has_answered = False
        self._failures_in_a_row = 0
        self._failing_since = 0.0
        self._given_up = ""  # the cause
        self._faults: dict[str, Counter[str]] = {}  # for each request that has failed, how often in each way

    def close(self) -> None:
        """Close the connections. Further requests open new ones."""
        while self._sessions:
            self._sessions.popitem()[1].close()

    def ask(self, subject: Subject, query: Query, target: Path, read: Callable[[Path], Read]) -> Read:
        """Make one request into the file `target`, and `read` that, which raises UnusableError if it is damaged.

        Raises LeftOut, TryAgain or, when there is no use in trying again during this run, DataUnavailableError.
        """
        self._wait_for_turn(subject)
        request = fingerprint(subject, query)
        thread = threading.get_ident()
        if thread not in self._sessions:
            self._sessions[thread] = web.new_session()
        try:
            web.download(self._sessions[thread], _address(self.name, subject), target, _parameters(query))
        except web.WebError as error:
            if error.may_pass:
                raise self._failure(subject, request, error) from None
            self._note_answer()
            refusal = self._refusal(request, error)
            if isinstance(refusal, NotFound):
                self._check_service(subject, self._sessions[thread], target)
            raise refusal from None

        if _is_web_page(target):
            raise self._failure(subject, request, web.WebError("it sent a web page in place of data"))
        self._note_answer()
        if target.stat().st_size == 0:
            raise self._doubted(request, "empty", NotFound(f"{self.name} did not find (an empty reply)"))
        try:
            return read(target)
        except UnusableError:
            raise self._doubted(request, checksum(target), LeftOut(f"{self.name} sends damaged or cut short")) from None

    def _check_service(self, subject: Subject, session: Any, scratch: Path) -> None:
        """Tell a 404 for no data from one for no service: every FDSN service has the method `version`."""
        if subject in self._checked:
            return
        self._checked.add(subject)
        root = _address(self.name, subject).removesuffix("query")
        self._wait_for_turn(subject)
        try:
            web.download(session, root + "version", scratch)
        except web.WebError as error:
            if error.status == HTTPStatus.NOT_FOUND:
                self.absent[subject] = (
                    f"the data centre {self.name} has no {_SERVICES[subject]} service, or it is down"
                    f" (HTTP 404 at {root}). {_CURES[subject]}"
                )

    def _wait_for_turn(self, subject: Subject) -> None:
        while not self.stopped.is_set():
            with self._lock:
                now = web.clock.now()
                if now >= self._next_turn:
                    self._next_turn = now + self._interval
                    return
                delay = self._next_turn - now
            web.clock.wait(delay, self.stopped)
        raise DataUnavailableError(f"{self.name} was given up, with {subject} still to fetch: {self._given_up}")

    def _note_answer(self) -> None:
        with self._lock:
            self._failures_in_a_row = 0
            self._has_answered = True

    def _count(self, request: str, fault: str) -> Counter[str]:
        with self._lock:
            faults = self._faults.setdefault(request, Counter())
            faults[fault] += 1
            return faults

    def _refusal(self, request: str, error: web.WebError) -> Exception:
        """What a status means, by the FDSN's specification of its web services."""
        if error.status == HTTPStatus.NO_CONTENT:
            return NoData()
        if error.status == HTTPStatus.NOT_FOUND:
            return self._doubted(request, "not found", NotFound(f"{self.name} did not find (HTTP 404)"))
        if error.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            return LeftOut(f"are restricted at {self.name} ({error})")
        over_limit = error.status == HTTPStatus.BAD_REQUEST and _OVER_LIMIT.search(str(error))
        kind = TooLarge if over_limit or error.status == HTTPStatus.REQUEST_ENTITY_TOO_LARGE else LeftOut
        return kind(f"{self.name} refused ({error})")

    def _doubted(self, request: str, fault: str, verdict: LeftOut) -> Exception:
        """The `verdict`, once the same `fault` has come often enough to be believed."""
        faults = self._count(request, fault)
        if faults[fault] > len(_PAUSES_BEFORE_BELIEVING):
            return verdict
        if faults.total() >= _TRIES:
            return DataUnavailableError(f"{self.name} gave no sound reply in {_TRIES} tries")
        return TryAgain(f"{self.name}: a reply is missing or damaged", _PAUSES_BEFORE_BELIEVING[faults[fault] - 1])

    def _failure(self, subject: Subject, request: str, error: web.WebError) -> Exception:
        """Count a fault that may pass, against the request and against the centre."""
        if error.status == HTTPStatus.TOO_MANY_REQUESTS:  # says nothing of this request
            self._hold_back(error)
            return TryAgain(f"{self.name}: {error}", 0.0)
        tries = self._count(request, "failed").total()
        of_this_request_alone = error.status == HTTPStatus.INTERNAL_SERVER_ERROR and tries > 1
        if not of_this_request_alone:
            self._hold_back(error)
        if tries >= _TRIES:
            return DataUnavailableError(f"{self.name} gave no {subject}: {error}")
        return TryAgain(f"{self.name}: {error}", _pause_after(tries + 1))

    def _hold_back(self, error: web.WebError) -> None:
        """Pause all requests, for longer with each failure in a row, and in the end give the centre up."""
        with self._lock:
            now = web.clock.now()
            if self._failures_in_a_row == 0:
                self._failing_since = now
            self._failures_in_a_row += 1
            pause = max(_pause_after(self._failures_in_a_row), error.retry_after)
            never_reached = error.unknown_host and not self._has_answered
            patience = _PATIENCE if self._has_answered else _PATIENCE_AT_FIRST
            if never_reached or now - self._failing_since > patience or pause > _PATIENCE:
                self._given_up = str(error)
                self.stopped.set()
            elif pause >= _LONGEST_PAUSE and now >= self._next_turn - self._interval:
                say(f"{self.name}: {error}. Waiting {pause:.0f} s")
            self._next_turn = max(self._next_turn, now + pause)
