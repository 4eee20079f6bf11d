"""Whole jobs as a user writes them, timed beside PySCF and its density fitting.

jobs.py      one SCF and its gradient, which `python -m sim.race` prints
dynamics.py  a trajectory at constant energy
"""
