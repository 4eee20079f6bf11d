"""What a build can ask for."""

from enum import Enum

from hw.engine.limits import COULOMB_PORTS, EXCHANGE_PORTS, PORT_NAMES

# The force on a shell goes to its row of a tile, in columns 0 to 2. But d is no port's row, so it takes a column.
FORCE_PORTS = {shell: PORT_NAMES.index(port) for shell, port in {"a": "ab", "b": "bd", "c": "cd", "d": "ad"}.items()}


class Kind(Enum):
    """What a build computes, and the ports whose densities that takes."""

    JK = (*COULOMB_PORTS, *EXCHANGE_PORTS), False
    J = COULOMB_PORTS, False
    K = EXCHANGE_PORTS, False
    FORCES = (*COULOMB_PORTS, *EXCHANGE_PORTS), True

    def __init__(self, ports: tuple[int, ...], differentiates: bool) -> None:
        self.ports = ports
        self.differentiates = differentiates

    @property
    def summing_ports(self) -> tuple[int, ...]:
        return tuple(FORCE_PORTS.values()) if self.differentiates else self.ports

    def sum_matrix(self, port: int) -> int:
        """Which of the two matrices of sums a port adds to: J or K, or for forces those by row or by column."""
        return int(port == FORCE_PORTS["d"] if self.differentiates else port in EXCHANGE_PORTS)
