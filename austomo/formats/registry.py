"""Published data sets: where their files are, how to get them, and whom to credit.

Pooch does not serve for the downloads: it ignores Retry-After, retries a 404, waits for an unreachable server again for
each file, and leaves files that only their owner can read.
"""

import functools
import os
from pathlib import Path
from urllib.parse import urlsplit

import platformdirs

from austomo.support.errors import AustomoError, DataUnavailableError
from austomo.support.files import checksum, existing, replacing
from austomo.support.progress import say
from austomo.support.provenance import Provenance

CREDITS = {
    "visser2008": "Phase delays attributed to Visser, Trampert & Kennett (2008), as prepared by Auer et al. (2014)",
    "ekstrom2011": "Phase delays attributed to Ekström (2011), as prepared by Auer et al. (2014)",
    "ekstrom1997": "Phase delays of Ekström, Tromp & Larson (1997)",
    "magrini2023": "5 s phase velocities of Magrini et al. (2023), doi:10.1029/2023JB026688",
    "alps": "Noise travel times of Kästle, Paffrath & El-Sharkawy (2025), doi:10.1029/2024JB030101",
    "taipei": "Taipei basin phase velocities of Fang, Yao, Zhang, Huang & van der Hilst (2015), from DSurfTomo",
    "hawaii": "Rayleigh velocities on the Island of Hawaii, from the examples of M. Xu's SurfATT",
    "feidong": "Noise correlations of the Feidong array, Yang et al. (2022), doi:10.1785/0220210280",
    "crust1": "CRUST1.0 of Laske, Masters, Ma & Pasyanos (2013)",
    "cam2022": "CAM2022 of Priestley, Ho, Takei & McKenzie (2024)",
    "sglobe": "SGLOBE-rani of Chang, Ferreira, Ritsema, van Heijst & Woodhouse (2015)",
    "fr12": "FR12 of Fishwick & Rawlinson (2012), doi:10.1080/08120099.2012.702319, as gridded in J. Hazzard's AusLAB",
    "ausmoho2023": "AusMoho 2023 of Kennett et al. (2023), as gridded in J. Hazzard's AusLAB",
    "relief": "SRTM15+ relief of Tozer et al. (2019), as filtered for GMT, CC BY 4.0",
    "moho": "SeisCRUST of Stephenson et al. (2024)",
    "domains": "Crustal domains of Geoscience Australia, CC BY 4.0",
    "tigger-residuals": "TIGGER P residuals of Rawlinson, Reading & Kennett (2006), as distributed with FMTOMO",
}
_PAUSES = (1.0, 2.0, 4.0, 8.0)  # s between the tries of a download
_LONGEST_PAUSE = 60.0  # s, even if the server asks for more
_RETRY_SERVER_AFTER = 300.0  # s; until then an unreachable server is not asked again, so a build waits for it once

_unreachable: dict[str, tuple[float, str]] = {}  # by host: when it was given up, and why


def offline() -> bool:
    """Whether AUSTOMO_OFFLINE forbids connections."""
    return os.environ.get("AUSTOMO_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


@functools.cache
def entries() -> dict[str, tuple[str, str]]:
    """SHA-256 and URL by file name."""
    rows = (line.split() for line in Path(__file__).with_name("registry.txt").read_text().splitlines())
    return {name: (digest.removeprefix("sha256:"), url) for name, digest, url in rows}


def names(dataset: str) -> list[str]:
    """The files of a data set."""
    return [name for name in entries() if name.split("/")[1] == dataset]


def provenance_of(dataset: str) -> Provenance:
    """The checksums and the credit of a data set."""
    return Provenance({name: entries()[name][0] for name in names(dataset)}, [CREDITS[dataset]])


def is_available(dataset: str) -> bool:
    """Whether a data set is on this machine, after any download."""
    try:
        fetch_all(dataset)
    except DataUnavailableError:
        return False
    return True


def cache_folder() -> Path:
    return Path(os.environ.get("AUSTOMO_CACHE") or platformdirs.user_cache_dir("austomo"))


def fetch(name: str) -> Path:
    """A checked copy of a registered file: from `AUSTOMO_DATA`, else the user's cache, else its URL."""
    digest, url = entries()[name]
    problem = "is in neither AUSTOMO_DATA nor the cache"
    for folder in filter(None, [os.environ.get("AUSTOMO_DATA"), cache_folder()]):
        path = Path(folder) / name
        if path.is_file():
            if checksum(path) == digest:
                return existing(path)
            problem = f"has the wrong checksum in {folder}"
    if offline():
        raise DataUnavailableError(f"{name} {problem}, and downloads are switched off")
    target = cache_folder() / name
    try:
        with replacing(target) as temporary:
            _download(url, temporary)
            if checksum(temporary) != digest:
                raise DataUnavailableError("the download has the wrong checksum")
    except AustomoError as error:
        raise DataUnavailableError(f"{name} {problem}, and cannot be downloaded from {url} ({error})") from None
    return target


def _download(url: str, target: Path) -> None:
    """Retry after each transient failure. Raises DataUnavailableError with the last one."""
    from austomo.formats import web  # slow to load, and most runs download nothing

    host = urlsplit(url).netloc
    if host in _unreachable:
        given_up, cause = _unreachable[host]
        if web.clock.now() < given_up + _RETRY_SERVER_AFTER:
            raise DataUnavailableError(cause)

    with web.new_session() as session:
        for pause in (*_PAUSES, None):
            try:
                web.download(session, url, target)
                return
            except web.WebError as error:
                if pause is None or not error.is_transient or error.unknown_host:
                    if error.status is None:
                        _unreachable[host] = web.clock.now(), str(error)
                    raise DataUnavailableError(str(error)) from None
                seconds = min(max(pause, error.retry_after), _LONGEST_PAUSE)
                say(f"{host}: {error}. Trying again in {seconds:.0f} s")
                web.clock.wait(seconds)


def fetch_all(dataset: str) -> list[Path]:
    return [fetch(name) for name in names(dataset)]
