"""The exchange-correlation terms from `sw.grid`, on PySCF's grids and with PySCF's functionals.

numint.py  the class that is mixed into PySCF's integrator, and what it leaves to PySCF
terms.py   the energy, the potential, the response and the gradient
grids.py   PySCF's grids, built faster
"""
