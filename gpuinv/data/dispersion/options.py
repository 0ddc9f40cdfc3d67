"""The options of dispersion data, and the command that inverts them."""

from typing import Annotated, Any, Literal

from gpuinv.common.settings import (
    REQUIRED,
    NotNegative,
    Parsed,
    Positive,
    Separated,
    Settings,
    Source,
    Sources,
    option,
)
from gpuinv.common.units import (
    AMOUNT,
    DURATIONS,
    HELP,
    LENGTHS,
)
from gpuinv.earth.options import LayerSettings
from gpuinv.kinds import Kind
from gpuinv.posterior.options import PriorSettings

Wave = Literal["rayleigh", "love"]
Velocity = Literal["phase", "group"]
MODES = 1000
AUTO = "auto"


class LabelledFile(Settings):
    file: Source = option(REQUIRED, "A file of one curve.")
    wave: Wave = option(REQUIRED, "Its wave.")
    velocity: Velocity = option(REQUIRED, "Its velocity.")
    mode: int = option(0, "Its mode.", ge=0, lt=MODES)


def _labelled_file(given: Any) -> Any:
    """From the right, since the file's name may hold commas."""
    if not isinstance(given, str):
        return given
    has_mode = given.rpartition(",")[2].strip().isdigit()
    file, *labels = given.rsplit(",", 3 if has_mode else 2)
    if len(labels) < 2:
        raise ValueError("it should be FILE,WAVE,VELOCITY or FILE,WAVE,VELOCITY,MODE")
    return dict(zip(LabelledFile.options, [file, *(label.strip().lower() for label in labels)]))


def parse_band(text: str) -> tuple[str, float, float]:
    """Returns "hz", "s" or "km", and the band's ends in that unit."""
    ends = [AMOUNT.fullmatch(end) for end in text.lower().split(":")]
    # The first end may leave its unit to the second.
    if len(ends) == 2 and ends[0] and ends[1]:
        units = ends[0][2] or ends[1][2], ends[1][2]
        for unit, sizes in {"hz": {"hz": 1.0}, "s": DURATIONS, "km": LENGTHS}.items():
            if set(units) <= sizes.keys():
                low, high = sorted(
                    float(end[1]) * sizes[own] for end, own in zip(ends, units) if end
                )
                return unit, low, high
    raise ValueError("it should be LOW:HIGH with a unit, such as 5Hz:30Hz, 8s:60s or 4m:60m")


def _band(given: Any) -> str:
    text = ":".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    parse_band(text)
    return text


class DispersionSettings(PriorSettings, LayerSettings):
    files: Sources = option(
        [], "Dispersion data: SURF96, Dinver, AFTAN or columns.", "FILE...", positional=True
    )
    curve: list[Annotated[LabelledFile, Parsed(_labelled_file)]] = option(
        [], "A file with its own wave and velocity.", "FILE,WAVE,VELOCITY[,MODE]", repeatable=True
    )
    each_file: bool = option(False, "Take each file, or each curve in a folder, as a site.")
    site: list[str] = option([], "Of many sites, invert only this one.", "NAME", repeatable=True)
    wave: Wave | None = option(None, "For files that do not say.")
    velocity: Velocity | None = option(None, "For files that do not say.")
    mode: int | None = option(
        None, "For files that do not say.", "N", shown="0, the fundamental", ge=0, lt=MODES
    )
    columns: str | None = option(
        None,
        "What each column holds, such as hz,m/s,sigma or skip,s,group:km/s,mode.",
        "X,Y[,...]",
    )
    error_floor: Annotated[str, Parsed(str)] = option(
        AUTO,
        f"Least error of a velocity. {HELP['km/s']}",
        "PERCENT%|VELOCITY",
        shown="1.5%; near the surface, a posterior takes 6% where no error is stated",
    )
    band: Annotated[str, Parsed(_band)] | None = option(
        None,
        "Keep this part of the curves: 5Hz:30Hz, 8s:60s, or wavelengths as 4m:60m.",
        "LOW:HIGH",
    )
    borehole: Source | None = option(
        None, "A log of Vs, and of Vp if it has it, to fit with the waves.", "FILE"
    )
    custom: Sources = option([], "From Python: data of your own, as CustomData.", flag="")
    misfit: Literal["chi2", "qv"] = option("chi2", "Mean χ², or the Q_v of An & Assumpção.")
    level: float | None = option(
        None, "A fixed level of acceptable misfit.", "X", shown="from the errors", gt=0
    )
    ps_p: Annotated[tuple[Positive, Positive], Separated] | None = option(
        None, "The Moho's vertical Ps−P delay, as `hk` gives it.", "SECONDS SIGMA", words=2
    )
    ps_p_weights: list[NotNegative] | None = option(
        None, "Weights of the delay's misfit, which runs take in turn.", flag="", min_length=1
    )
    ps_p_tolerance: float | None = option(
        None, "Largest acceptable error in the delay.", "S", shown="1.645 errors", flag="", gt=0
    )


DISPERSION = Kind(
    title="Surface-wave dispersion",
    purpose="Find Vs with depth from surface-wave dispersion.",
    settings=DispersionSettings,
    module="gpuinv.data.dispersion.problem",
    named_after="files",
    example={"files": ["dispersion.surf96"]},
    example_range='vs1 = "1.5:3.5"',
    site_option="site",
)
