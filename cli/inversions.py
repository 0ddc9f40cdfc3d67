"""The commands that invert data files. Each builds the same study that `run` reads."""

from pathlib import Path
from typing import Any

from gpuinv.cli.options import (
    INVERTING,
    command,
    computing,
    given,
    printing,
    study_options,
    writing,
)
from gpuinv.cli.runs import carry_out
from typer import Argument, Option


def picking(
    picks: Path = Argument(
        metavar="PICKS",
        help="A table, HYPO71, VELEST, Nordic, hypoDD, NonLinLoc or QuakeML.",
        show_default=False,
    ),
    stations: Path | None = Option(
        None, metavar="FILE", help="Station coordinates, or a folder of StationXML."
    ),
    events: Path | None = Option(
        None, metavar="FILE", help="Starting hypocentres. [found from the picks]"
    ),
    ignore_elevation: bool = Option(
        False, "--ignore-elevation", help="Put every station at sea level."
    ),
    equal_weights: bool = Option(False, "--equal-weights", help="Weigh all usable picks alike."),
    depths: str | None = Option(
        None,
        metavar="file|free|fixed",
        help="Fix the depths that the file flags, none, or all. [file]",
    ),
    min_depth: float | None = Option(None, metavar="KM", help="Shallowest hypocentre. [0]"),
    max_depth: float | None = Option(None, metavar="KM", help="Deepest hypocentre. [700]"),
    max_distance: float | None = Option(
        None, metavar="KM", help="Set aside picks from farther. [1000]"
    ),
    taper: str | None = Option(
        None, metavar="NEAR:FAR", help="Weights fall to zero between these distances."
    ),
    min_picks: int | None = Option(None, metavar="N", help="Set aside events with fewer. [4]"),
    max_residual: float | None = Option(
        None, metavar="S", help="Set aside picks that miss by more in a first model."
    ),
    keep_impossible: bool = Option(
        False, "--keep-impossible", help="Keep picks that no wave could have made."
    ),
    date_order: str | None = Option(
        None, metavar="dmy|mdy|ymd", help="For ambiguous dates in a table."
    ),
) -> None: ...


def receiving(
    slowness: float | None = Option(
        None, metavar="P", help="Ray parameter of every trace, in s/km or --slowness-unit."
    ),
    slowness_header: str | None = Option(
        None, metavar="NAME", help="SAC header with the ray parameter, or 'taup'."
    ),
    slowness_unit: str | None = Option(None, metavar="s/km|s/deg|s/rad", help="Its unit."),
    onset: str | None = Option(
        None, metavar="SECONDS|HEADER|middle", help="Where the direct P is."
    ),
    gauss: float | None = Option(None, metavar="A", help="Gaussian width of every trace."),
    only_gauss: float | None = Option(None, metavar="A", help="Use only traces of this Gaussian."),
    back_azimuth: str | None = Option(
        None, metavar="FROM:TO", help="Use only these back-azimuths, clockwise."
    ),
    distance: str | None = Option(
        None, metavar="FROM:TO", help="Use only these distances, in degrees."
    ),
    station: list[str] | None = Option(
        None, metavar="CODE", help="Use only this station. Repeatable."
    ),
    exclude: list[str] | None = Option(
        None, metavar="NAME", help="Leave out this trace. Repeatable."
    ),
) -> None: ...


def layering(
    curve: list[str] | None = Option(
        None,
        metavar="FILE,WAVE,VELOCITY[,MODE]",
        help="A file with its own wave and velocity. Repeatable.",
    ),
    wave: str | None = Option(None, metavar="rayleigh|love", help="For files that do not say."),
    velocity: str | None = Option(None, metavar="phase|group", help="For files that do not say."),
    mode: int | None = Option(None, metavar="N", help="For files that do not say. [0]"),
    columns: str | None = Option(
        None,
        metavar="X,Y[,ERROR]",
        help="What unlabelled columns hold: s|hz, km/s|m/s|s/m|s/km, sigma|factor|none.",
    ),
    error_floor: str | None = Option(
        None, metavar="1.5%|KM/S", help="Least error of a velocity. [1.5%]"
    ),
    layers: int | None = Option(
        None, metavar="N", help="Layers, the half-space included. [from the data]"
    ),
    thicknesses: str | None = Option(
        None, metavar="KM,KM,...", help="Fix the thicknesses (mode 2)."
    ),
    gradients: str | None = Option(None, metavar="N,N,...", help="Layers whose Vs has a gradient."),
    preset: str | None = Option(
        None, metavar="an2004|an2006", help="The layers and ranges of a paper."
    ),
    model: Path | None = Option(
        None, metavar="FILE", help="Search round this model96 file's layers."
    ),
    vpvs: str | None = Option(None, metavar="fixed|free|shared", help="How Vp/Vs is searched."),
    density: str | None = Option(
        None, metavar="LAW", help="nafe-drake (the default), berteussen or gardner."
    ),
    water: float | None = Option(None, metavar="KM", help="Depth of water on top."),
    max_depth: float | None = Option(None, metavar="KM", help="Deepest top of the half-space."),
    max_decrease: float | None = Option(
        None, metavar="KM/S", help="Largest fall of Vs from a layer to the next."
    ),
    spherical: bool = Option(False, "--spherical", help="Apply Earth flattening."),
    qs: float | None = Option(
        None, metavar="Q", help="Correct for attenuation, with this shear Q."
    ),
    ps_p: tuple[float, float] | None = Option(
        None, metavar="SECONDS SIGMA", help="The Moho's vertical Ps−P delay, as `hk` gives it."
    ),
    misfit: str | None = Option(
        None, metavar="chi2|qv", help="Mean χ², or the Q_v of An & Assumpção. [chi2]"
    ),
    level: float | None = Option(
        None, metavar="X", help="A fixed level of acceptable misfit. [from the errors]"
    ),
) -> None: ...


def invert(kind: str, source: Path | None, data: dict[str, Any], options: dict[str, Any]) -> None:
    from gpuinv.study import make_study

    data.pop("options", None)
    name = source.absolute().stem if source else kind
    carry_out(
        make_study({"kind": kind, "name": name, "data": given(data)} | study_options(options)),
        kind,
        options,
    )


@command(picking, *INVERTING)
def traveltime(
    layers: int | None = Option(None, metavar="N", help="Layers, the mantle included. [3]"),
    station_corrections: bool = Option(
        False, "--station-corrections", help="Fit a P and an S delay for each station."
    ),
    **options: Any,
) -> None:
    """Find the average crust from local earthquakes' picks."""
    invert("traveltime", options["picks"], locals() | given(options, picking), options)


@command(picking, computing, writing, printing)
def locate(
    model: Path | None = Option(None, metavar="FILE", help="The layers. [those of a HYPO71 deck]"),
    vpvs: float | None = Option(None, metavar="X", help="Vp/Vs, for a model with no Vs."),
    seed: int | None = Option(None, hidden=True),
    **options: Any,
) -> None:
    """Locate events in a given model."""
    invert(
        "locate",
        options["picks"],
        {"model": model, "vpvs": vpvs} | given(options, picking),
        options | {"seed": seed or 0},
    )


@command(receiving, *INVERTING)
def hk(
    files: list[Path] = Argument(
        metavar="FILE_OR_FOLDER...", help="Receiver functions.", show_default=False
    ),
    vp: float | None = Option(None, metavar="KM/S", help="Crustal Vp. [6.3]"),
    weights: str | None = Option(
        None, metavar="W1,W2,W3|free", help="Of Ps, PpPs and PpSs. [0.7,0.2,0.1]"
    ),
    bootstrap: int | None = Option(None, metavar="N", help="Resamples; 0 for none. [1000]"),
    phase_weighted: bool = Option(
        False, "--phase-weighted", help="Weight each phase by its coherence."
    ),
    sediment: str | None = Option(
        None, metavar="auto|KM,VP,VS", help="A sediment layer, searched or given."
    ),
    sediment_vp: float | None = Option(
        None, metavar="KM/S", help="Vp assumed for a searched sediment. [3.0]"
    ),
    **options: Any,
) -> None:
    """Find crustal thickness and Vp/Vs by H-κ stacking."""
    invert("hk", files[0], locals() | given(options, receiving), options)


@command(layering, *INVERTING)
def dispersion(
    files: list[Path] | None = Argument(
        None, metavar="FILE...", help="SURF96, Dinver or columns.", show_default=False
    ),
    **options: Any,
) -> None:
    """Find Vs with depth from surface-wave dispersion."""
    invert("dispersion", files[0] if files else None, locals() | given(options, layering), options)


@command(receiving, layering, *INVERTING)
def joint(
    files: list[Path] | None = Option(
        None, "--dispersion", metavar="FILE", help="Dispersion data. Repeatable."
    ),
    rf: list[Path] = Option(
        metavar="FILE_OR_FOLDER", help="One station's receiver functions. Repeatable."
    ),
    window: str | None = Option(
        None, metavar="FROM:TO", help="Seconds of the traces to fit. [-5:20]"
    ),
    amplitude: str | None = Option(
        None, metavar="area|peak|fit", help="The traces' scaling. [recognised, else fitted]"
    ),
    ratio: float | None = Option(None, metavar="X", help="The misfit is X·RF + dispersion. [1]"),
    **options: Any,
) -> None:
    """Invert receiver functions, with or without dispersion."""
    invert("joint", rf[0], locals() | given(options, receiving) | given(options, layering), options)
