"""The ways of making maps."""

from austomo.regionalize.cells import Cells
from austomo.regionalize.fourier import Fourier
from austomo.regionalize.method import MapMethod
from austomo.regionalize.montagner import Montagner
from austomo.regionalize.splines import Splines
from austomo.support.settings import Registry

MAP_METHODS: Registry[MapMethod] = Registry("map", Cells, Fourier, Montagner, Splines)
