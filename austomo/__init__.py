"""Surface-wave tomography from seismograms to a 3-D shear-velocity model.

The names in `__all__` are the public Python interface; the subpackages are internal.
Units are km, km/s, s, g/cm³ and degrees, and depth is below sea level.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from austomo.errors import AustomoError

if TYPE_CHECKING:
    from austomo.earth.layered import LayeredModel
    from austomo.forward.curves import dispersion, kernels
    from austomo.query.model import Model, open_model

__version__ = "0.1.0"
__all__ = ["AustomoError", "LayeredModel", "Model", "__version__", "dispersion", "kernels", "open_model"]

# Loaded on first use, so that a query does not pay for importing the compiler.
_HOMES = {
    "LayeredModel": "earth.layered",
    "dispersion": "forward.curves",
    "kernels": "forward.curves",
    "Model": "query.model",
    "open_model": "query.model",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'austomo' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"austomo.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
