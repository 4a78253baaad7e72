"""Wall-clock times with no offset, on the day when the clock goes back."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from itertools import pairwise


def second_passes(walls: Sequence[datetime]) -> list[bool]:
    """Which of one series' times in one repeated hour, given in file order, fall in its second pass.

    A time given twice is taken in order, and one given once is the first. But where the file plainly runs through
    the hour twice, a time that only its second run has belongs there, so that no gap is filled from the wrong pass.
    """
    if any(wall.fold for wall in walls):
        return [bool(wall.fold) for wall in walls]
    turns = [index for index, (before, after) in enumerate(pairwise(walls), 1) if after <= before]
    if len(turns) == 1 and len(set(walls)) < len(walls) and walls[turns[0]] < walls[turns[0] - 1]:
        return [index >= turns[0] for index in range(len(walls))]
    seen: Counter[datetime] = Counter()
    passes = []
    for wall in walls:
        passes.append(seen[wall] % 2 == 1)
        seen[wall] += 1
    return passes
