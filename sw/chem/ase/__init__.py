"""The calculator behind `erigen.ase`. It needs the `ase` extra."""
