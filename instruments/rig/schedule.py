"""Running procedures side by side, so that the rig can choose the order of their trials.

Each procedure is a plain function in a greenlet of its own: it sleeps in `play` until its record is ready.
Only one thing runs at a time. Every trial names its own starting state, so the order changes no result. It
only saves trips, relay moves and captures.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from greenlet import getcurrent, greenlet

from ..wiring import Pin
from .batching import fit_one_capture, place_of
from .capturing import Capture
from .guide import NotInState
from .itinerary import Errand, errand_of, fills_a_capture, rank
from .ratings import check_trial
from .rig import Overloaded, Rig
from .trial import Trial
from .trial_record import Record


@dataclass(eq=False)
class Request:
    trial: Trial
    errand: Errand
    outcome: Record | NotInState | Overloaded | None = None
    plainly: bool = False  # a shortcut has failed it once


class Schedule:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._home: greenlet | None = None  # None unless `run` is at work
        self._asleep: dict[greenlet, Callable[[], bool]] = {}  # each with what it waits for
        self._requests: list[Request] = []
        self._started = 0
        self._in_hand = Pin.COUT  # first, since the trials that power down follow best on overdischarge
        self._capture: tuple[Capture, list[Request]] | None = None  # played, and not yet fetched

    def run(self, tasks: Iterable[Callable[[], object]], enough: Callable[[], bool] = lambda: False) -> None:
        """Until all have returned, or there is `enough`. An exception in one ends them all."""
        self._home = getcurrent()
        try:
            for task in tasks:
                self.meanwhile(task)
            while self._asleep and not enough():
                woken = next((task for task, ready in self._asleep.items() if ready()), None)
                if woken is not None:
                    del self._asleep[woken]
                    woken.switch()
                else:
                    self._advance()
        finally:
            asleep, self._asleep, self._requests, self._capture, self._home = self._asleep, {}, [], None, None
            for task in asleep:
                task.throw()

    def meanwhile(self, task: Callable[[], object]) -> None:
        """Begin work whose result will be wanted later. Outside `run`, it is left until then."""
        if self._home is not None:
            self._asleep[greenlet(task, self._home)] = lambda: True

    def wait_until(self, ready: Callable[[], bool]) -> None:
        if not ready():
            if self._home is None:
                raise RuntimeError("a procedure waits for itself")
            self._asleep[getcurrent()] = ready
            self._home.switch()

    def play(self, trial: Trial) -> Record:
        if self._home is None:
            return self._rig.play(trial)
        check_trial(self._rig.part, trial)
        self._requests.append(request := Request(trial, errand_of(self._rig, trial, self._started)))
        self.wait_until(lambda: request.outcome is not None)
        if not isinstance(request.outcome, Record):
            raise request.outcome or AssertionError
        return request.outcome

    def _advance(self) -> None:
        """Play the next trial; or fetch the running capture, unless a trial can fill the rest of its span."""
        playable = self._requests
        if self._capture:
            capture, (running, *_) = self._capture
            playable = [each for each in playable if fills_a_capture(each.errand, running.errand)]
            if not playable or not capture.is_fetching:
                return self._fetch(*self._capture)
        if not playable:
            raise RuntimeError("procedures wait for each other")
        request = min(playable, key=lambda each: rank(self._rig, each.errand, self._in_hand))
        self._in_hand = request.errand.output or self._in_hand
        return self._start(request)

    def _start(self, request: Request) -> None:
        shortcut = request.errand.captured and not request.plainly
        batch = self._sharing_a_capture(request) if shortcut else [request]
        self._requests = [each for each in self._requests if each not in batch]
        self._started += len(batch)
        try:
            if shortcut:
                self._capture = self._rig.begin([each.trial for each in batch]), batch
            else:
                request.outcome = self._rig.play_plainly(request.trial)
        except (NotInState, Overloaded) as error:
            for each in batch:
                each.outcome = error

    def _fetch(self, capture: Capture, batch: list[Request]) -> None:
        self._capture = None
        for request, record in zip(batch, self._rig.finish(capture), strict=True):
            request.outcome = record
            if record is None:
                request.plainly = True
                self._requests.insert(0, request)

    def _sharing_a_capture(self, first: Request) -> list[Request]:
        """Those that fit on one capture with it, in the order in which to play them."""
        batch = [first]
        for each in self._requests:
            shares = each is not first and each.errand.captured and not each.plainly
            larger = sorted([*batch, each], key=lambda each: place_of(each.trial)) if shares else []
            if shares and fit_one_capture(self._rig, [request.trial for request in larger]):
                batch = larger
        return batch
