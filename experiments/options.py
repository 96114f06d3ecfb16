"""What the command line tells an experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Options:
    full: bool = False
    samples: Sequence[Path] = ()
    sizes: Sequence[int] = ()
    time_limit: float | None = None

    def pick_sizes(self, quick: Sequence[int], full: Sequence[int]) -> list[int]:
        return sorted(set(self.sizes or (full if self.full else quick)))
