"""`method="continuous"`: a clear sky that follows smoke, dust and haze. See docs/method.md.

The method is this project's own. `detection` finds the cloudless minutes by their steadiness,
`half_hours` reduces them to two optical depths, `estimation` carries those to every half hour by
the model in `state_space`, and `half_hours` turns them back into irradiance.
`coarse` has the depths and the tests for samples of over five minutes.
The equations of the depths are in `radflux_xr.shortwave.optics`.
"""
