"""The style that QGIS finds beside a raster. Without one it shows bands 1, 2 and 3 as red, green and blue."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from austomo.formats.text.output import write_text
from austomo.support.progress import say

_OURS = "<!-- Written by austomo, which replaces a style that starts with this line. -->\n"
_NO_GEOMETRY = "4"  # so that QGIS does not give the style to contours of the same name


def write_style(raster: Path, colours: Sequence[str], limits: tuple[float, float], unit: str) -> None:
    """Show band 1 in `colours`, such as "#7e1700", evenly from one limit to the other. The user's own style is kept."""
    path = raster.with_suffix(".qml")
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(_OURS[:-1].encode())):
        say(f"{path} is not austomo's, and is kept: QGIS will colour {raster.name} by it.")
        return
    low, high = (f"{limit:.6g}" for limit in limits)
    decimals = max(2 - int(np.floor(np.log10(limits[1] - limits[0]))), 0)

    style = ElementTree.Element("qgis", version="3.22.0", styleCategories="Symbology")
    pipe = ElementTree.SubElement(style, "pipe")
    renderer = ElementTree.SubElement(
        pipe, "rasterrenderer", type="singlebandpseudocolor", band="1", classificationMin=low, classificationMax=high
    )
    shader = ElementTree.SubElement(renderer, "rastershader")
    ramp = ElementTree.SubElement(
        shader, "colorrampshader", colorRampType="INTERPOLATED", clip="0", minimumValue=low, maximumValue=high
    )
    ramp.set("labelPrecision", str(decimals))
    for value, colour in zip(np.linspace(*limits, len(colours)), colours, strict=True):
        label = f"{value:.{decimals}f} {unit}".strip()
        ElementTree.SubElement(ramp, "item", value=f"{value:.6g}", color=colour, alpha="255", label=label)
    ElementTree.SubElement(ramp, "rampLegendSettings", useContinuousLegend="1", suffix=f" {unit}")
    ElementTree.SubElement(style, "layerGeometryType").text = _NO_GEOMETRY
    ElementTree.indent(style)
    write_text(path, _OURS + ElementTree.tostring(style, encoding="unicode") + "\n")
