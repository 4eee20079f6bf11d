"""Clusters of water of any size, as dense as the liquid."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

_SPACING = 3.1  # Å
_WATER = np.array([[0, 0, 0.117], [0, 0.757, -0.469], [0, -0.757, -0.469]])


def water_cluster(n: int) -> list[tuple[str, list[float]]]:
    """Atoms in Å. The molecules are turned at random, on the sites of the smallest cube that are nearest its centre."""
    side = math.ceil(n ** (1 / 3) - 1e-9)
    sites = _SPACING * (np.array(list(np.ndindex(side, side, side))) - (side - 1) / 2)
    nearest = sites[np.argsort((sites**2).sum(axis=1), kind="stable")[:n]]
    turns = Rotation.from_quat(np.random.default_rng(0).normal(size=(n, 4))).as_matrix()
    places = nearest[:, None] + _WATER @ turns
    return list(zip("OHH" * n, places.reshape(-1, 3).tolist(), strict=True))
