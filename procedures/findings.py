"""The ways in which a procedure can end without a reading."""

from ..instruments.errors import BenchError


class Finding(Exception):
    """Something wrong with the chip. The lines that it `blames` fail."""

    def __init__(self, note: str, *blames: str) -> None:
        super().__init__(note)
        self.blames = blames


class Blocked(Finding):
    """The chip did not do what this line starts from."""


class Unmeasurable(Exception):
    """This bench cannot measure this line on this unit. The message says what it would take."""


class Broken(Finding):
    """The chip is too far gone for any line to be measured."""


class NoContact(Broken):
    """A pin shows no life. It may be the socket, so it is a failure only once the unit has been reseated."""


class WrongSeat(BenchError):
    """The socket is empty, or the part is in it the wrong way round."""
