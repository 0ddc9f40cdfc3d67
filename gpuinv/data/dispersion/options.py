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
    HELP,
)
from gpuinv.earth.options import LayerSettings
from gpuinv.kinds import Kind
from gpuinv.posterior.options import PriorSettings

Wave = Literal["rayleigh", "love"]
Velocity = Literal["phase", "group"]
MODES = 1000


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


class DispersionSettings(PriorSettings, LayerSettings):
    files: Sources = option(
        [], "Dispersion data: SURF96, Dinver, AFTAN or columns.", "FILE...", positional=True
    )
    curve: list[Annotated[LabelledFile, Parsed(_labelled_file)]] = option(
        [], "A file with its own wave and velocity.", "FILE,WAVE,VELOCITY[,MODE]", repeatable=True
    )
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
        "1.5%", f"Least error of a velocity. {HELP['km/s']}", "PERCENT%|VELOCITY"
    )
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
)
