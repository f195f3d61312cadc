"""Simulated stations with a known clear sky and known clouds, for the demo and the tests."""

from radflux_xr.simulate.bsrn import write_bsrn
from radflux_xr.simulate.sky import DEMO_SITES, SimulatedSite, simulate

__all__ = ["DEMO_SITES", "SimulatedSite", "simulate", "write_bsrn"]
