"""The ranges of one layer, and the layers of the papers."""

import math
from dataclasses import dataclass

Span = tuple[float, float]
# The half-space has no thickness.
NO_THICKNESS = (0.0, 0.0)
# A range gets from this many values to 2.5 times as many.
LEAST_VALUES = 100
# Decimals that rid a round number of floating-point dust.
DECIMALS = 12


@dataclass(frozen=True)
class LayerRanges:
    thickness: Span
    vs: Span
    # Its Vp/Vs where that is fixed, and the range where it is searched.
    vpvs: float = 1.75
    vpvs_range: Span = (1.6, 1.9)
    # For a gradient; `vs` is then that of its top.
    vs_bottom: Span | None = None
    # Whether Vp/Vs is searched unless the user says otherwise.
    free_vpvs: bool = False
    mantle: bool = False


PRESETS = {
    "an2006": [
        LayerRanges((1.5, 7), (1.5, 3.5), 1.8),
        LayerRanges((1, 40), (3.0, 4.0), 1.73),
        LayerRanges((1, 40), (3.0, 4.5), 1.73),
        LayerRanges((30, 90), (3.5, 6.0), 1.78, mantle=True),
        LayerRanges(NO_THICKNESS, (3.5, 6.0), 1.78, mantle=True),
    ],
    "an2004": [
        LayerRanges((1, 6), (2.4, 3.8), 1.8),
        LayerRanges((5, 30), (2.6, 3.4), vs_bottom=(3.0, 4.0), free_vpvs=True),
        LayerRanges((5, 30), (3.2, 4.2), vs_bottom=(3.2, 4.2), free_vpvs=True),
        LayerRanges((5, 100), (3.2, 4.2), vs_bottom=(3.5, 5.0), free_vpvs=True),
        LayerRanges((5, 80), (3.5, 5.0), 1.78, vs_bottom=(3.5, 5.5), mantle=True),
        LayerRanges(NO_THICKNESS, (3.5, 5.5), 1.8, mantle=True),
    ],
}


def step_for(span: Span) -> float:
    """1, 2 or 5 times a power of ten. A fixed value gets one too, in case it is given a range."""
    low, high = span
    rough = max(high - low, 0.01 * high, 1e-6) / LEAST_VALUES
    power = 10.0 ** math.floor(math.log10(rough))
    digit = max(digit for digit in (1, 2, 5) if digit * power <= rough * (1 + 1e-9))
    return round(power * digit, DECIMALS)


def rounded(low: float, high: float) -> Span:
    """Outward to whole steps, but above zero."""
    step = step_for((low, high))
    first = max(math.floor(low / step), 1)
    last = math.ceil(high / step)
    return round(first * step, DECIMALS), round(last * step, DECIMALS)
