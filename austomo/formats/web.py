"""One HTTP request into one file, with its failure in words that a user can act on."""

import html
import re
import socket
import threading
import time
from http import HTTPStatus
from pathlib import Path

import requests

import austomo

_CONNECT_TIMEOUT = 10.0  # s
_READ_TIMEOUT = 120.0  # s of silence from a server that has taken the request
_CHUNK = 1 << 16  # bytes
_LONGEST_REASON = 1000  # characters
# An FDSN error gives its reason, and then these parts, which only repeat the request.
_AFTER_REASON = re.compile(r"Usage details are available from|^Request( Submitted)?:", re.MULTILINE)


class Clock:
    """The clock that times all pauses between requests, in s. Tests replace it."""

    def now(self) -> float:
        return time.monotonic()

    def wait(self, seconds: float, interrupt: threading.Event | None = None) -> None:
        (interrupt or threading.Event()).wait(seconds)


clock = Clock()


class WebError(Exception):
    """A request that gave no file."""

    def __init__(self, cause: str, status: int | None = None, retry_after: float = 0.0, unknown_host: bool = False):
        super().__init__(cause)
        self.status = status  # None if no complete response came
        self.retry_after = retry_after  # the pause that the server asks for, s
        self.unknown_host = unknown_host  # as on a machine with no network

    @property
    def is_transient(self) -> bool:
        """Whether the same request may succeed later."""
        if self.status is None or self.status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS):
            return True
        return self.status >= HTTPStatus.INTERNAL_SERVER_ERROR and self.status != HTTPStatus.NOT_IMPLEMENTED


def new_session() -> requests.Session:
    """A session keeps its connections open between requests. Each thread needs its own."""
    session = requests.Session()
    session.headers["User-Agent"] = f"austomo/{austomo.__version__}"
    return session


def download(session: requests.Session, url: str, target: Path, parameters: dict[str, str] | None = None) -> None:
    """Write the response to `target`, holding little of it in memory. Raises WebError unless its status is 200."""
    try:
        with session.get(url, params=parameters, stream=True, timeout=(_CONNECT_TIMEOUT, _READ_TIMEOUT)) as response:
            if response.status_code != HTTPStatus.OK:
                raise _http_error(response)
            with target.open("wb") as stream:
                stream.writelines(response.iter_content(_CHUNK))
    except requests.RequestException as error:
        raise _connection_error(error) from None


def _http_error(response: requests.Response) -> WebError:
    """The status, with the server's own reason on one line."""
    text = response.content[:_CHUNK].decode(errors="replace")
    if text.lstrip().startswith("<"):
        text = html.unescape(re.sub(r"(?is)<(head|script|style)\b.*?</\1>|<[^>]*>", " ", text))
    text = _AFTER_REASON.split(text)[0]
    text = text.strip().removeprefix(f"Error {response.status_code}:")
    printable = "".join(letter for letter in " ".join(text.split()) if letter.isprintable())
    reason = printable[:_LONGEST_REASON] or response.reason
    pause = response.headers.get("Retry-After", "").strip()
    retry_after = float(pause) if pause.isdecimal() else 0.0
    return WebError(f"HTTP {response.status_code}: {reason}", response.status_code, retry_after)


def _connection_error(error: requests.RequestException) -> WebError:
    """The root cause, unwrapped from the exceptions of requests and urllib3."""
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return WebError("the reply was cut short")
    first: BaseException = error
    while earlier := first.__cause__ or first.__context__:
        first = earlier
        if isinstance(first, OSError):
            break
    if isinstance(first, socket.gaierror):
        return WebError("its address cannot be looked up; is there a network?", unknown_host=True)
    return WebError(getattr(first, "strerror", None) or str(first) or type(first).__name__)
