"""Grimme's dispersion corrections D3 and D4, which the package pyscf-dispersion computes.

`names` reads their spellings, `pairing` finds the functional and the parameters that belong together, `correction`
calls the package, and `corrected` adds the result to PySCF's energies and gradients.
"""
