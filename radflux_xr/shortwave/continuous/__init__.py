"""`method="continuous"`: a clear sky that follows smoke, dust and haze. See docs/method.md.

The method is this project's own. `detection` finds the cloudless minutes by their steadiness,
`evidence` reduces them to two optical depths for each half hour, `estimation` carries those to
every half hour, and `fluxes` turns them back into irradiance.
The equations of the depths are in `radflux_xr.shortwave.optics`.
"""
