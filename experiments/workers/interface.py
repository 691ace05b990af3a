"""What training, evaluation and studies may ask of their workers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from typing import TypeVar

from sigma_net.errors import SigmaError

Task = TypeVar("Task")
Result = TypeVar("Result")


class Workers(ABC):
    """Runs an importable function of one picklable argument on many tasks.

    A task may be run again after its worker is lost, so it must not depend on earlier tasks.
    It should name its files by absolute `Path` or `Scenario`, so that they can travel.
    """

    count: int

    @abstractmethod
    def each(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        timeout_s: float | None = None,
    ) -> Generator[tuple[int, Result | SigmaError], None, None]:
        """Yield each task's index with its result or its failure, as they finish."""

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        timeout_s: float | None = None,
    ) -> list[Result]:
        """The results in the tasks' order. The first failure is raised, and stops the rest."""
        results = {}
        with closing(self.each(function, tasks, timeout_s)) as outcomes:
            for index, outcome in outcomes:
                if isinstance(outcome, SigmaError):
                    raise outcome
                results[index] = outcome
        return [results[index] for index in range(len(results))]


class InlineWorkers(Workers):
    """Runs tasks in this process, for debugging and tests: nothing is timed or rerun."""

    count = 1

    def each(
        self,
        function: Callable[[Task], Result],
        tasks: Iterable[Task],
        timeout_s: float | None = None,
    ) -> Generator[tuple[int, Result | SigmaError], None, None]:
        for index, task in enumerate(tasks):
            try:
                outcome: Result | SigmaError = function(task)
            except SigmaError as error:
                outcome = error
            yield index, outcome
