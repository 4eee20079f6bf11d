"""What a molecule's basis set decides about its programs."""

from typing import NamedTuple

from hw.engine.programs.angular import Angular
from hw.engine.programs.kinds import Kind


class Scheme(NamedTuple):
    angular: Angular
    may_transfer: bool  # as `Side` describes. That cancels digits, so only a basis without tight p shells allows it

    def of_class(self, kind: Kind, momenta: tuple[int, ...]) -> "Scheme":
        """Equal for all schemes that make no difference to the class, so that it is compiled once."""
        could_transfer = 1 in momenta[1::2] and not kind.differentiates
        return Scheme(self.angular.of_class(momenta), self.may_transfer and could_transfer)
