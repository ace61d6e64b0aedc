"""From teleseismic P residuals to a 3-D P-velocity model, after Rawlinson, Reading & Kennett (2006).

`ak135` brings each wave to the base of the volume, and `forward` marches it up to the stations and traces its rays.
`spline` is the parameterization, `tomography` the inversion, and `model` the stage that a recipe runs.
"""
