"""Show each stage as it runs, with its progress and the time left, and what it took."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple

from rich.console import Console
from rich.live import Live

from cachecast.pipeline.forecast import Forecast
from cachecast.pipeline.runner import Runner
from cachecast.report.terminal import plain
from cachecast.study import Stage

_TICK_SECONDS = 1
_QUIET_SECONDS = 3
_LINE_SECONDS = 60
"""The time between two lines of progress when the output is a file or a pipe."""


class _Progress(NamedTuple):
    time: float
    done: int
    tasks: int


class Display:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._forecast = Forecast()
        self._started = time.monotonic()
        self._first_seen = _Progress(0, 0, 0)

    def log(self, text: str) -> None:
        self._console.print(plain(text, "dim"), soft_wrap=True)

    def expect(self, due: Sequence[Stage]) -> None:
        self._forecast.due = [stage.name for stage in due]

    def run(self, runner: Runner, stage: Stage) -> None:
        self._started = time.monotonic()
        with self._showing_progress(stage.title, lambda: self._progress(runner, stage)):
            has_run = runner.run(stage)
        record = runner.records[stage.name]
        seconds = record.seconds if has_run and not record.skipped else None
        self._forecast.finish(stage.name, seconds, _searches(runner))
        result = _duration(record.seconds) if has_run else "unchanged"
        self._print_result(stage.title, "skipped" if record.skipped else result)

    @contextmanager
    def step(self, title: str) -> Iterator[None]:
        """Show a step that interrupts a stage, such as starting Spark. Its time is not the stage's."""
        started = time.monotonic()
        yield
        self._started = time.monotonic()
        self._print_result(title, _duration(self._started - started))

    def _print_result(self, title: str, result: str) -> None:
        self._console.print(plain(f"{title:<44}") + plain(f"{result:>9}", "dim"))

    def _progress(self, runner: Runner, stage: Stage) -> str:
        if (spent := time.monotonic() - self._started) < _QUIET_SECONDS:
            return ""
        done, tasks = runner.runtimes.current.tasks_done() if runner.runtimes.current else (0, 0)
        parts = [f"{_clock(spent)} so far"]
        if tasks > 1:
            parts.append(f"{done:,} of {tasks:,} tasks")
        if not stage.needs:  # The length of the log is not known yet.
            left = self._seconds_left_in_step(done, tasks)
            return ", ".join([*parts, f"about {_approximate(left)} left in this step"] if left else parts)
        left = self._forecast.seconds([stage.name], _searches(runner)) - spent
        later = self._forecast.seconds({*self._forecast.due} - {stage.name}, _searches(runner))
        parts.append(f"about {_approximate(left)} left" if left > 0 else "longer than expected")
        if later >= 30:
            parts.append(f"then {_approximate(later)} more")
        return ", ".join(parts)

    def _seconds_left_in_step(self, done: int, tasks: int) -> float | None:
        """Estimate the seconds left from the rate at which the step's tasks have finished so far."""
        now = time.monotonic()
        if tasks != self._first_seen.tasks or done < self._first_seen.done:
            self._first_seen = _Progress(now, done, tasks)
        finished = done - self._first_seen.done
        return (now - self._first_seen.time) / finished * (tasks - done) if finished else None

    @contextmanager
    def _showing_progress(self, title: str, progress: Callable[[], str]) -> Iterator[None]:
        ended, is_screen = threading.Event(), self._console.is_terminal
        live = Live(
            plain(title),
            console=self._console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )

        def tick() -> None:
            shown = time.monotonic()
            while not ended.wait(_TICK_SECONDS):
                with suppress(Exception):  # A JVM that has died is reported by the stage.
                    text = progress()
                    if is_screen:
                        live.update(plain(f"{title}  ") + plain(text, "dim"), refresh=True)
                    elif text and time.monotonic() - shown >= _LINE_SECONDS:
                        self.log(f"  {title}: {text}")
                        shown = time.monotonic()

        ticker = threading.Thread(target=tick, daemon=True)
        if is_screen:
            live.start(refresh=True)
        ticker.start()
        try:
            yield
        finally:
            ended.set()
            ticker.join()
            live.stop()


def _searches(runner: Runner) -> int:
    return runner.records["ingest"].summary["searches"]


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 9.95 else f"{seconds:.0f} s"


def _clock(seconds: float) -> str:
    return f"{int(seconds) // 60}:{int(seconds) % 60:02}"


def _approximate(seconds: float) -> str:
    if seconds < 55:
        return f"{max(5, 5 * round(seconds / 5))} s"
    return f"{round(seconds / 60)} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
