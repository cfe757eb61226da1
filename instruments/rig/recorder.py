"""The scope, by pins. Its status says only when to send a stimulus and when to fetch, never what happened."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from ..background import Background, Chore
from ..clock import Clock
from ..errors import BenchError, Stopped
from ..roles import Instruments, Trigger
from ..waveform import Waveform
from ..wiring import CHANNELS, Pin
from .sources import STOP_CHECK_S

PATIENCE_S = 2.0  # beyond the time that arming or a capture should take
POLL_S = 0.001
PRE_TRIGGER_SHARE = 1 / 10  # of the time after the trigger: more than any driver puts before it unasked
FIRST_MARGIN_S = 0.15  # as long as a usual scope takes to arm
BEYOND_THE_SCREEN = 0.64  # of a swing, from its middle: off the screen, and still a level that can be set
LOOK_S, LOOK_POINTS = 100e-6, 3000
ATTEMPTS = 5

Swing = tuple[float, float]  # the lowest and the highest level to be shown
Edge = tuple[Pin, float, bool]  # a pin, a level, and whether rising


class Missed(BenchError):
    """A capture does not show what was played. It may the next time."""


class Fetched(NamedTuple):
    waveforms: dict[Pin, Waveform]
    ended_by: float  # on the host's clock: no sample was taken later


class Recorder:
    """It sets the scope up and fetches from it in the background, so that other work can go on meanwhile."""

    def __init__(self, instruments: Instruments, clock: Clock, wait: Callable[[float], None]) -> None:
        self._scope, self._now, self._wait_unless_stopped = instruments.scope, clock.now, wait
        self._background = Background(instruments.scope, instruments, clock)
        self.reply_s = 0.0  # that the scope last took over a question
        self._margin_s = 0.0  # left after the scope says that it is armed, once it has said so too early
        self.started_at = self._ends_at = self._lead_s = 0.0
        self._pins: list[Pin] = []
        self._arming: Chore[float] | None = None
        self._abandoned = False

    @property
    def seconds(self) -> float:
        """That the present capture runs on for after its trigger."""
        assert self._arming
        return self._arming.result()

    @property
    def is_setting_up(self) -> bool:
        """Then it has yet to arm, which takes some time more."""
        return self._arming is not None and not self._arming.is_done

    def arm(
        self,
        swings: Mapping[Pin, Swing],
        trigger: Edge | None,
        seconds: float,
        points: int,
        lead: float = 0.0,
    ) -> None:
        """With no trigger, `start` forces one. Returns at once, so other work can fill the arming time."""
        pin, volts, rising = trigger or _out_of_reach(swings)

        def set_up() -> float:
            self._pins, self._lead_s = list(swings), lead
            for shown, swing in swings.items():
                self._scope.show(CHANNELS[shown], *swing)
            return self._scope.arm(Trigger(CHANNELS[pin], volts, rising), lead, seconds, points)

        self._arming = self._background.begin(set_up)

    def start(self, force: bool) -> None:
        """Return once a stimulus should be caught. Follow it with `fetch`."""
        before_trigger = max(PRE_TRIGGER_SHARE * self.seconds, self._lead_s)
        if not self._poll(self._scope.is_armed, before_trigger):
            raise Missed("The scope never became armed. Press its Stop key or restart it, and try again.")
        if self._margin_s:
            self._wait(self._margin_s + before_trigger)
        self.started_at = self._now()
        if force:
            self._scope.force()
        self._ends_at = self._now() + self.seconds
        if force:
            self._scope.has_triggered()  # any answer shows that the scope has acted on the command before it

    def fetch(self) -> Chore[Fetched]:
        """Once the capture's span is over. Its result raises Missed if there is nothing to fetch."""
        return self._background.begin(self._fetch)

    def snapshot(self, swings: Mapping[Pin, Swing], seconds: float = LOOK_S) -> dict[Pin, Waveform]:
        """What these pins show at some time between this call and its return."""
        for attempts_left in reversed(range(ATTEMPTS)):
            try:
                self.arm(swings, None, seconds, LOOK_POINTS)
                self.start(force=True)
                return self.fetch().result().waveforms
            except Missed:
                if not attempts_left:
                    raise
        raise AssertionError

    def distrust_settings(self) -> None:
        """Send them all again with the next capture."""
        self._background.begin(self._scope.prepare).result()

    def wait_until_idle(self) -> None:
        """Before anything else talks to the scope."""
        self._background.wait()

    def abandon(self) -> None:
        """As `wait_until_idle`, but a capture that is still running is not waited for."""
        self._abandoned = True
        self._background.wait()
        self._abandoned = False

    def _wait(self, seconds: float) -> None:
        until = self._now() + seconds
        while not self._abandoned:
            left = until - self._now()
            self._wait_unless_stopped(min(left, STOP_CHECK_S))
            if left <= STOP_CHECK_S:
                return
        raise Stopped

    def _fetch(self) -> Fetched:
        self._wait(self._ends_at - self._now() - self.reply_s / 2)
        if not self._poll(self._scope.has_finished, 0.0):
            self._margin_s = max(FIRST_MARGIN_S, 2 * self._margin_s)
            raise Missed("The scope never triggered. Check its probes, or run `tripbench bench check`.")
        ended_by = self._now()
        return Fetched({pin: self._scope.read(CHANNELS[pin]) for pin in self._pins}, ended_by)

    def _poll(self, done: Callable[[], bool], expected_s: float) -> bool:
        deadline = None  # it counts from the first answer, which may have queued behind slow settings
        while True:
            asked = self._now()
            answer = done()
            if deadline is not None or not self.reply_s:
                self.reply_s = self._now() - asked
            deadline = deadline or self._now() + expected_s + PATIENCE_S
            if answer or self._now() > deadline:
                return answer
            self._wait(POLL_S)


def _out_of_reach(swings: Mapping[Pin, Swing]) -> Edge:
    """A trigger that neither a signal nor its noise will fire: over the top of the widest screen."""
    pin, (low, high) = max(swings.items(), key=lambda item: item[1][1] - item[1][0])
    return pin, round((low + high) / 2 + BEYOND_THE_SCREEN * (high - low), 3), True
