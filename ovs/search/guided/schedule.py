"""How much a step spends. That depends on the effort so far alone, in observations; so a run with
a larger budget retraces a shorter one."""

from __future__ import annotations

import math

_GROWTH = 1 / 7
_ROUND = 16
"""A large step is a multiple of this, so that 2, 4, 8 or 16 workers all end it together."""

_MOST_PICKS = 128
_MOST_SCOUTS = 128
_SHARE, _SHARE_IF_RUGGED = 0.2, 0.55
_SCOUTING_FROM, _SCOUTING_UNTIL = 48, 4000


def design_size(variables: int, remaining: int) -> int:
    return max(2, min(8 if variables <= 4 else 12 if variables <= 12 else 16, remaining // 2))


def step_size(effort: int) -> int:
    """Two observations at first, and then about a seventh of the effort."""
    wanted = max(2, effort * _GROWTH)
    return 2 ** int(math.log2(wanted)) if wanted < _ROUND else _ROUND * round(wanted / _ROUND)


def divided(size: int, variables: int, useful: float, crn: bool) -> tuple[int, int]:
    """A step's picks, and the observations of each. Single looks at many solutions teach the most,
    and cost the most to model; so a large step repeats each pick, as far as that is `useful`.

    Under common random numbers all single looks would see the same one scenario."""
    if crn and useful:
        n = max(1 + (size >= 8), size // min(16, 6 + variables // 2))
    else:
        n = max(1, min(round(size / min(64, 10 + 3 * variables)), int(useful)))
    return min(_MOST_PICKS, max(1, size // n)), n


def scouting_share(effort: int, variables: int, rugged: bool) -> float:
    """A narrow basin can be found among few variables only, and once the space is well covered
    more looks add little. A surface that is `rugged` is likelier to have one."""
    rising, falling = effort / _SCOUTING_FROM - 1, math.sqrt(_SCOUTING_UNTIL / max(1, effort))
    return (
        (_SHARE_IF_RUGGED if rugged else _SHARE)
        * min(1, 2 / variables)
        * max(0, min(1, rising / 3, falling))
    )


def scouts(observations: int) -> tuple[int, int]:
    """The looks, and the observations of each."""
    n = math.ceil(max(1, observations) / _MOST_SCOUTS)
    return observations // n, n


def rounded(size: int) -> int:
    return size if size < _ROUND else size - size % _ROUND
