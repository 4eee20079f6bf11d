"""Quadrature on a molecular grid, for the exchange-correlation terms. It takes arrays, and knows no functional.

partition.py   the weights of the points
integrator.py  densities to fields on the points, and fields to matrices and gradients
cpp/           compact batches of points, and on each: screening, collocation and integration
"""
