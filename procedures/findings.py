"""The ways in which a procedure can end without a reading."""

from ..instruments.errors import BenchError
from ..instruments.rig.guide import NotInState
from ..limits.quantities import quantity


class Finding(Exception):
    """Something wrong with the chip. The parameters that it `blames` fail."""

    def __init__(self, note: str, *blames: str) -> None:
        super().__init__(note)
        self.blames = blames


class Blocked(Finding):
    """The chip did not do what this parameter starts from."""


class WrongStart(Blocked):
    """An output was not as a trial's starting state has it, even after a power cycle."""

    def __init__(self, error: NotInState) -> None:
        vdd, vm = error.levels
        was = "low" if error.state.outputs[error.output] else "high"
        super().__init__(
            f"{error.output} was {was} with VDD at {quantity(vdd, 'V', 3)} and VM "
            f"{'floating' if vm is None else 'at ' + quantity(vm, 'V', 3)}, where the {error.state.name} "
            "state was expected."
        )


class WrongRest(Exception):
    """The unit stays in its normal state at this level, and not at the one that its table suggests."""

    def __init__(self, rest: float) -> None:
        self.rest = rest


class Unmeasurable(Exception):
    """This bench cannot measure this parameter on this unit. The message says what it would take."""


class Broken(Finding):
    """The chip is too far gone for any parameter to be measured."""


class NoContact(Broken):
    """A pin shows no life. It may be the socket, so it is a failure only once the unit has been reseated."""


class WrongSeat(BenchError):
    """The socket is empty, or the part is in it the wrong way round."""
