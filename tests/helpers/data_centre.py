"""What an FDSN data centre answers, by the FDSN's specification of its web services, for a `loopback.Server`."""

import io
import tomllib
from collections import Counter, deque
from fnmatch import fnmatch

import obspy
import tomli_w
from loopback import Reply
from obspy import UTCDateTime
from obspy.core.event import Catalog, Event, Magnitude, Origin
from obspy.core.inventory import Inventory

from austomo.support import products

RECORD = 512  # bytes of miniSEED


def written(thing, form, **options):
    stream = io.BytesIO()
    thing.write(stream, form, **options)
    return stream.getvalue()


def miniseed(trace):
    return written(trace, "MSEED", reclen=RECORD)


def with_warning(data):
    """Sound samples under headers that miscount their blockettes, of which ObsPy's C library warns."""
    data = bytearray(data)
    data[39::RECORD] = bytes([9]) * (len(data) // RECORD)
    return bytes(data)


def earthquake(time, place, magnitude=6.5):
    origin = Origin(time=time, latitude=place[0], longitude=place[1], depth=1e4)
    return Event(origins=[origin], magnitudes=[Magnitude(mag=magnitude)])


def service(asked):
    return asked.path.split("/")[2]


def error(status, reason):
    text = f"Error {status}: Refused\n\n{reason}\n\nUsage details are available from /fdsnws\n\nRequest:\n/query?a=b\n"
    return Reply(status, text.encode())


def _matches(code, patterns):
    return any(fnmatch(code, pattern) for pattern in patterns.split(","))


def _inside(place, query):
    sides = [(name, getattr(place, name)) for name in ("latitude", "longitude")]
    return all(float(query.get(f"min{name}", -180)) <= at <= float(query.get(f"max{name}", 180)) for name, at in sides)


class DataCentre:
    """`waveform(code, start, end)` gives one channel's miniSEED. The stations in `forbidden` are refused."""

    def __init__(self, events, inventory, waveform):
        self.events = events
        self.inventory = inventory
        self.waveform = waveform
        self.forbidden = set()
        self.most_events = 20_000
        self.too_many = 413

    def __call__(self, asked):
        if asked.path.endswith("/version"):
            return Reply(200, b"1.1.0")
        query = asked.query
        span = UTCDateTime(query["starttime"]), UTCDateTime(query["endtime"])
        reply = getattr(self, service(asked))(query, *span)
        return reply if isinstance(reply, Reply) else Reply(200 if reply else 204, reply)

    def event(self, query, start, end):
        events = [
            one
            for one in self.events
            if start <= one.origins[0].time <= end
            and _inside(one.origins[0], query)
            and one.magnitudes[0].mag >= float(query["minmagnitude"])
        ]
        if len(events) > self.most_events:
            return error(self.too_many, f"{len(events)} matching events exceeds search limit of {self.most_events}.")
        return written(Catalog(events), "QUAKEML") if events else b""

    def station(self, query, start, end):
        networks = []
        for network in self.inventory.select(station=query["station"]).copy():
            for station in network:
                station.channels = [one for one in station if _matches(one.code, query["channel"])]
            network.stations = [one for one in network if one.channels and _inside(one, query)]
            if network.stations and _matches(network.code, query["network"]):
                networks.append(network)
        return written(Inventory(networks), "STATIONXML", level=query["level"]) if networks else b""

    def dataselect(self, query, start, end):
        if query["station"] in self.forbidden:
            return error(403, "Access to restricted data is denied")
        band, letter = query["channel"][:2], query["channel"][2]
        stem = f"{query['network']}.{query['station']}.{query['location'].strip('-')}.{band}"
        return b"".join(self.waveform(stem + one, start, end) for one in ("ZNE" if letter == "?" else letter))


def survey_centre(folder):
    """A centre that holds the SYNTHETIC survey that `write_survey` left in `folder`."""
    held = {}
    for path in (folder / "waveforms").iterdir():
        for trace in obspy.read(path):
            held.setdefault(trace.id, []).append((trace.stats.starttime, trace.stats.endtime, miniseed(trace)))

    def waveform(code, start, end):
        return b"".join(data for first, last, data in held.get(code, []) if first < end and last > start)

    return DataCentre(obspy.read_events(folder / "events.xml"), obspy.read_inventory(folder / "stations.xml"), waveform)


def add_restricted_stations(centre):
    """Two more stations, whose data are refused. One is listed as closed and one as partial."""
    network = centre.inventory[0]
    for status in ("closed", "partial"):
        station = network[0].copy()
        station.code = status[:4].upper()
        station.restricted_status = status
        network.stations.append(station)
        centre.forbidden.add(station.code)


class Troubles:
    """A server's `fault`: outages of a minute, lost connections, a rate limit and records that raise warnings.

    `outages` gives each one's fault by the number of the request at which it begins.
    """

    def __init__(self, centre, outages, requests_per_second):
        self.centre = centre
        self.outages = outages
        self.given = Counter()
        self._count = 0
        self._outage = None, 0.0
        self._latest = deque(maxlen=requests_per_second)

    def __call__(self, asked):
        fault = self._fault(asked)
        self.given[fault] += 1
        if fault == "warning":
            reply = self.centre(asked)
            return reply._replace(body=with_warning(reply.body)) if reply.status == 200 else reply
        return fault

    def _fault(self, asked):
        self._count += 1
        if self._count in self.outages:
            self._outage = self.outages[self._count], asked.time + 60
        fault, end = self._outage
        if fault and asked.time < end:
            return fault
        if len(self._latest) == self._latest.maxlen and asked.time - self._latest[0] < 1:
            return 429
        self._latest.append(asked.time)
        if self._count % 197 == 0:
            return ("reset", "cut", "hang up", 500, "web page")[self._count // 197 % 5]
        return "warning" if service(asked) == "dataselect" and self._count % 2 else None


def corchete_at(url, path, periods=None, **fetch):
    """Write the built-in recipe with this server as its only data centre."""
    recipe = tomllib.loads(products.recipes()["corchete"].read_text(encoding="utf-8"))
    recipe["fetch"] |= {"event_service": url, "waveform_services": [url], **fetch}
    if periods:
        recipe["records"][0]["periods"] = periods
    path.parent.mkdir(exist_ok=True)
    path.write_text(tomli_w.dumps(recipe | {"data_origin": "synthetic"}), encoding="utf-8")
    return path
