"""Downloading the records of a recipe's `[fetch]` section."""

from austomo.measure.fetch import download
from austomo.pipeline.recipe import RecipeGiven, load_recipe
from austomo.support.arguments import checked_call
from austomo.support.errors import InputError


@checked_call
def fetch_records(recipe: RecipeGiven, *, dry_run: bool = False) -> None:
    """Download the events, stations and waveforms of a recipe's `[fetch]` from FDSN data centres.

    It first says how much that is. Files that are already there are kept, so a second call resumes.

    Parameters
    ----------
    recipe : str or Path or dict
        As for `build_model`, which then measures what was fetched.
    dry_run : bool
        Only list the events and stations, and say how much there is to download.

    Examples
    --------
    >>> import austomo
    >>> recipe = {"grid": {"region": [110, 160, -45, 0]}, "fetch": {"start": "2017-11-19", "end": "2017-11-20"}}
    >>> try:
    ...     austomo.fetch_records(recipe)
    ... except austomo.AustomoError as error:  # offline, or a data centre is down
    ...     reason = str(error)
    """
    settings = load_recipe(recipe)
    if settings.fetch is None:
        raise InputError(f"{settings.name}: has no [fetch] section; `austomo init` writes a recipe that shows one")
    without_records = [method for method in settings.measurements if not method.has_records()]
    methods = without_records or settings.measurements
    download.fetch_records(settings.fetch, settings.grid.grid().region, methods, dry_run)
