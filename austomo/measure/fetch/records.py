"""Fetching one record from the best of a station's channels, and that channel's response."""

from pathlib import Path
from typing import NamedTuple

from austomo.measure.fetch.fdsn import Centre, LeftOut, NoData, Query
from austomo.measure.fetch.listings import Offer
from austomo.measure.fetch.replies import ARCHIVE_DELAY, Replies, Request, read_spans, read_stationxml
from austomo.measure.fetch.windows import Window
from austomo.support.errors import DataUnavailableError
from austomo.support.files import fingerprint, safe_name


class Instrument(NamedTuple):
    """A station's channels of one band at one centre. They share a file of responses."""

    centre: Centre
    network: str
    station: str
    channels: str

    @classmethod
    def of(cls, offer: Offer, request: Request) -> "Instrument":
        return cls(offer.centre, offer.network, offer.station, request.query["channel"])


class Outcome(NamedTuple):
    """The instrument that gave a record, and whether the record is whole; or else why it is `left_out`."""

    instrument: Instrument | None = None
    whole: bool = False
    left_out: str = ""


class _Copy(NamedTuple):
    offer: Offer
    request: Request
    missing: float  # s


def _missing_from(replies: Replies, window: Window, request: Request) -> float:
    """Have one channel's file, and give the time that it lacks, s. One fetched too soon to be whole is renewed."""
    was_kept = request.path.exists()
    missing = window.missing(replies.get(request, read_spans))
    fetched_too_soon = request.path.stat().st_mtime < window.span[1] + ARCHIVE_DELAY
    if was_kept and fetched_too_soon and missing > window.harmless_gap:
        return window.missing(replies.renew(request, read_spans))
    return missing


def _fuller(replies: Replies, window: Window, preferred: _Copy, other: _Copy) -> _Copy:
    """The copy that lacks less. The other is deleted, or a measurement might choose it for its lower rate."""
    is_whole = other.missing <= window.harmless_gap
    is_fuller = other.missing < preferred.missing - window.harmless_gap
    kept, dropped = (other, preferred) if is_whole or is_fuller else (preferred, other)
    replies.note_useless(dropped.request)
    dropped.request.path.unlink()
    return kept


def fetch_record(replies: Replies, window: Window) -> Outcome:
    """Ask for channel after channel until one is whole, and keep the fullest.

    Raises TryAgain, or DataUnavailableError if none is whole and a centre did not answer.
    """
    best = None
    failure = None
    left_out: LeftOut = NoData()
    for offer, request in window.requests():
        try:
            copy = _Copy(offer, request, _missing_from(replies, window, request))
        except NoData:
            continue
        except LeftOut as refusal:
            left_out = refusal
            continue
        except DataUnavailableError as error:
            failure = error
            continue
        best = _fuller(replies, window, best, copy) if best else copy
        if best.missing <= window.harmless_gap:
            return Outcome(Instrument.of(best.offer, best.request), whole=True)
    if failure:
        raise failure
    if best:
        return Outcome(Instrument.of(best.offer, best.request))
    return Outcome(left_out=str(left_out))


def fetch_response(replies: Replies, folder: Path, span: Query, instrument: Instrument) -> bool:
    """Have an instrument's StationXML in `folder`, for the `span` of time. False if the centre will not give it."""
    centre, network, station, channels = instrument
    query = span | {"network": network, "station": station, "channel": channels}
    name = f"{safe_name(f'{network}.{station}.{channels[:2]}')}.{fingerprint(centre.name, query)[:6]}.xml"
    request = Request(centre, "stations", query | {"level": "response"}, folder / name)
    try:
        if not request.path.exists():  # a kept one is not read again, which is slow
            replies.get(request, read_stationxml)
    except LeftOut:
        return False
    return True
