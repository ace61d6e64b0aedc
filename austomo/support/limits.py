"""The largest jobs that are accepted. Anything larger is refused before work starts."""

from austomo.support.errors import InputError

COLUMNS = 1_000_000
ROWS = 20_000_000
PERIODS = 2_000
LAYERS = 5_000
CELLS = 250_000
CROSSINGS = 300_000_000  # of a map's cells by its paths
FUNCTIONS = 20_000  # of a map that is not made of cells, and the cells under them: its matrices are far fuller
TEXT_BYTES = 2_000_000_000


def refuse_above(limit: float, count: float, what: str, bytes_each: float, advice: str, where: object = None) -> None:
    """Raise, with an estimate of the space needed, if `count` of `what` passes `limit`."""
    if count > limit:
        size = count * bytes_each
        space = f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"
        prefix = f"{where}: " if where else ""
        raise InputError(f"{prefix}{count:,.0f} {what} would need about {space}; the limit is {limit:,.0f}. {advice}")
