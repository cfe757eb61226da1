"""What can go wrong with a bench. None of it says anything about the chip."""


class BenchError(Exception):
    """The bench is at fault. The message names the cause and the next step."""

    exit_code = 3


class LinkError(BenchError):
    """An exchange went wrong, in a way that may not happen twice."""


class NoReply(LinkError):
    """An instrument is silent, or its connection is gone."""


class BadReply(LinkError):
    """An answer that does not fit its question, so earlier answers may have been out of step too."""


class Unsafe(BenchError):
    """A request that would take a pin outside the part's ratings. Nothing was sent."""


class Stopped(Exception):
    """Someone asked for the test to stop."""
