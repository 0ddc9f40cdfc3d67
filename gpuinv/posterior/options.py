"""The options of the posterior."""

from typing import Annotated, Any, Literal

from gpuinv.common.settings import Parsed, Positive, Separated, Settings, option
from gpuinv.common.units import (
    HELP,
    InUnit,
    ParameterValue,
    parse_amounts,
)

MOST_SAMPLES = 20_000


def _water_table(given: Any) -> Any:
    text = ":".join(map(str, given)) if isinstance(given, list | tuple) else str(given).lower()
    if text == "none":
        return text
    try:
        depths = parse_amounts(text, "km")
    except ValueError:
        depths = []
    if len(depths) not in (1, 2) or not 0 < depths[0] <= depths[-1] < float("inf"):
        raise ValueError("it should be LOW:HIGH or one depth, above 0, such as 1m:5m; or none")
    return text


class PosteriorSettings(Settings):
    posterior: bool | None = option(
        None, "Sample the posterior after the search.", shown="by dispersion and joint, with auto"
    )
    samples: int = option(400, "Effective samples to reach.", "N", ge=50, le=MOST_SAMPLES)


class PriorSettings(PosteriorSettings):
    noise: Literal["scaled", "given"] = option(
        "scaled", "Whether the posterior gives each data set's errors an unknown factor."
    )
    interfaces: Annotated[tuple[Positive, Positive], InUnit("km", ":")] | None = option(
        None, "Depths of the prior's interfaces.", "LOW:HIGH", shown="from the data"
    )
    water_table: Annotated[str, Parsed(_water_table)] | None = option(
        None, f"Its depth, for near-surface data. {HELP['km']}", "LOW:HIGH|none", shown="0.5m:300m"
    )
    prior_layers: Annotated[tuple[int, int], Separated] | None = option(
        None, "The prior's least and most layers, whatever the search's.", flag=""
    )
    prior_ranges: dict[str, tuple[ParameterValue, ParameterValue]] = option(
        {}, "The prior's vs and vpvs, whatever the search's.", flag=""
    )
