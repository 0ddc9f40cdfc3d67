"""The layers and ranges of a Vs profile: from the data's wavelengths, a paper, or the user."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gpuinv.arrays import Array
from gpuinv.backends import sphere
from gpuinv.backends.reference.layering import Layering
from gpuinv.errors import InputError
from gpuinv.lattice import Axis, Lattice, Range
from gpuinv.limits import check_limit
from gpuinv.settings import Separated, Settings, Source

SUBLAYERS = 9
Span = tuple[float, float]


class LayerSettings(Settings):
    layers: int | None = Field(
        None, ge=1, le=170, description="number of layers, the half-space included"
    )
    thicknesses: Annotated[list[Annotated[float, Field(gt=0)]], Separated] | None = Field(
        None, description="fixed thicknesses (mode 2), km"
    )
    gradients: Annotated[list[int], Separated] = Field(
        [], description="layers, from 1, whose Vs has a gradient"
    )
    preset: Literal["an2004", "an2006"] | None = Field(
        None, description="the layers and ranges of a paper"
    )
    model: Source | None = Field(
        None, description="a model96 file: its thicknesses are kept, and Vs is searched within 20 %"
    )
    vpvs: Literal["fixed", "free", "shared"] | None = Field(
        None, description="fixed, free in each layer, or shared"
    )
    shared_layers: list[int] | None = Field(
        None, description="the layers that share one Vp/Vs; by default those above the mantle"
    )
    density: Literal["nafe-drake", "berteussen", "gardner"] = Field(
        "nafe-drake", description="the law that gives density from Vp"
    )
    water: float = Field(0, ge=0, le=12, description="depth of water on top, km")
    max_depth: float | None = Field(None, gt=0, description="deepest top of the half-space, km")
    max_decrease: float | None = Field(
        None, ge=0, description="largest fall of Vs from a layer to the next, km/s"
    )
    mantle_vs: float = Field(4.2, gt=0, description="the Moho is where Vs first reaches this, km/s")
    spherical: bool = Field(False, description="apply Earth flattening to the dispersion")
    qs: float | None = Field(
        None, ge=10, description="correct the dispersion for attenuation, with this shear Q"
    )


@dataclass(frozen=True)
class Layer:
    thickness: Span
    vs: Span
    vpvs: float = 1.75
    vpvs_range: Span = (1.6, 1.9)
    vs_bottom: Span | None = None
    # Whether Vp/Vs is searched unless the user says otherwise.
    free: bool = False
    mantle: bool = False


NONE = (0.0, 0.0)
PRESETS = {
    "an2006": [
        Layer((1.5, 7), (1.5, 3.5), 1.8),
        Layer((1, 40), (3.0, 4.0), 1.73),
        Layer((1, 40), (3.0, 4.5), 1.73),
        Layer((30, 90), (3.5, 6.0), 1.78, mantle=True),
        Layer(NONE, (3.5, 6.0), 1.78, mantle=True),
    ],
    "an2004": [
        Layer((1, 6), (2.4, 3.8), 1.8),
        Layer((5, 30), (2.6, 3.4), vs_bottom=(3.0, 4.0), free=True),
        Layer((5, 30), (3.2, 4.2), vs_bottom=(3.2, 4.2), free=True),
        Layer((5, 100), (3.2, 4.2), vs_bottom=(3.5, 5.0), free=True),
        Layer((5, 80), (3.5, 5.0), 1.78, vs_bottom=(3.5, 5.5), mantle=True),
        Layer(NONE, (3.5, 5.5), 1.8, mantle=True),
    ],
}


def step_for(span: Span) -> float:
    """A round step that gives about 100 to 250 values."""
    rough = max(span[1] - span[0], 0.01 * span[1], 1e-6) / 100
    power = 10.0 ** math.floor(math.log10(rough))
    return round(power * max(n for n in (1, 2, 5) if n * power <= rough * (1 + 1e-9)), 12)


def rounded(low: float, high: float) -> Span:
    step = step_for((low, high))
    return round(max(math.floor(low / step), 1) * step, 12), round(
        math.ceil(high / step) * step, 12
    )


def is_site(wavelengths: Array) -> bool:
    return bool(len(wavelengths)) and wavelengths.max() < 3


def from_wavelengths(
    wavelengths: Array, speeds: Array, count: int | None, fixed: list[float] | None
) -> list[Layer]:
    """Interfaces in geometric series, from 1/3 of the shortest wavelength to 0.4 of the longest."""
    site, shallow, deep = (
        is_site(wavelengths),
        wavelengths.min() / 3,
        max(0.4 * wavelengths.max(), wavelengths.min()),
    )
    if count is None:
        affordable = (len(wavelengths) - 2) // (3 if site else 2)
        count = max(
            2,
            min(
                int(np.clip(round(math.log(deep / shallow, 2.2)) + 2, 5, 5 if site else 7)),
                affordable,
            ),
        )
    bottoms = (
        np.cumsum(fixed)
        if fixed
        else np.geomspace(shallow, deep, count - 1)
        if count > 2
        else np.sqrt([shallow * deep] * (count - 1))
    )
    tops, layers = np.append(0, bottoms), []
    for top, bottom in zip(tops, [*bottoms, 2 * max(tops[-1], deep)]):
        near = speeds[
            np.argsort(np.abs(np.log(wavelengths / (1.25 * (top + bottom)))))[
                : max(1, len(speeds) // 10)
            ]
        ]
        low, high = (
            (0.45 if site else 0.6) * float(np.median(near)),
            (2.0 if site else 1.45) * float(np.median(near)),
        )
        if top == tops[-1]:
            # Only waves slower than the half-space are guided.
            low, high = max(low, speeds.max() * 0.98), max(high, 1.3 * speeds.max())
        if not site:
            high = min(
                high, 4.15 if bottom < 12 else 5.0 if top < 150 else max(6.0, 1.2 * speeds.max())
            )
            low = min(max(low, 3.6) if top > 60 else low, 0.9 * high)
        mantle = not site and top > 35
        soft = site or low < 1.2
        thickness = rounded(0.2 * (bottom - top), min(2.0 * (bottom - top) + top / 2, 1000))
        layers.append(
            Layer(
                thickness,
                rounded(low, high),
                2.0 if soft else 1.8 if mantle else 1.75,
                (1.6, 8.0 if site else 3.0 if soft else 1.9),
                free=site,
                mantle=mantle,
            )
        )
    return layers


def crust_and_mantle(wavelengths: Array, count: int | None) -> list[Layer]:
    """For receiver functions: thin crustal layers, and as many in the mantle as the waves reach."""
    longest = wavelengths.max(initial=0)
    mantle = [Layer((20, 140), (4.2, 4.9), 1.8, mantle=True)] * int(longest > 150) + [
        Layer((50, 300), (4.0, 5.0), 1.8, mantle=True)
    ] * int(longest > 500)
    mantle += [Layer(NONE, (4.2, 5.0 if longest < 500 else 6.0), 1.8, mantle=True)]
    count = count or 4 + len(mantle)
    mantle = mantle[: max(count - 3, 0)][: len(mantle) - 1] + mantle[-1:]
    deeper = count - len(mantle) - 1
    if deeper < 1:
        return [Layer((10, 75), (2.8, 4.15))] * (count - 1) + mantle
    crust = [
        Layer(rounded(3 / deeper, 66 / deeper), (round(2.6 + 0.6 * i / deeper, 1), 4.15))
        for i in range(deeper)
    ]
    return [Layer((0.1, 6), (1.0, 3.8), vpvs_range=(1.6, 3.0), free=True), *crust, *mantle]


def from_model(path: Path) -> Array:
    from gpuinv.io.model96 import read_model96

    model = read_model96(path).layers
    if (model[:, 2] < 0.01).any():
        raise InputError(f"{path} has a fluid layer. Remove it, and give any sea with --water.")
    return model


def choose_layers(
    settings: LayerSettings, wavelengths: Array, speeds: Array, model: Array, receivers: bool
) -> list[Layer]:
    fixed = settings.thicknesses
    count = len(fixed) + 1 if fixed else settings.layers
    if settings.preset:
        layers = PRESETS[settings.preset]
    elif len(model):
        layers = [
            Layer(
                (h, h),
                rounded(0.8 * vs, 1.2 * vs),
                round(vp / vs, 4),
                mantle=vs >= settings.mantle_vs,
            )
            for h, vp, vs, _ in model
        ]
    elif receivers and not (fixed and len(wavelengths)):
        layers = crust_and_mantle(wavelengths, count)
        if fixed:
            layers = [
                replace(layer, vs=(min(layer.vs[0], 3.2), 4.9)) for layer in layers[:-1]
            ] + layers[-1:]
    else:
        layers = from_wavelengths(wavelengths, speeds, count, fixed)
    if any(wanted not in (None, len(layers)) for wanted in (count, settings.layers)):
        raise InputError(
            f"the settings disagree on the number of layers ({len(layers)} with the half-space). "
            "Leave out --layers or --thicknesses."
        )
    for number in (*settings.gradients, *(settings.shared_layers or ())):
        if not 1 <= number <= len(layers) - (number in settings.gradients):
            raise InputError(
                f"there is no layer {number} to give a gradient or a shared Vp/Vs: there are "
                f"{len(layers) - 1} and a half-space."
            )
    layers = [
        replace(layer, vs_bottom=layer.vs_bottom or layer.vs) if n in settings.gradients else layer
        for n, layer in enumerate(layers, 1)
    ]
    return (
        [replace(layer, thickness=(h, h)) for layer, h in zip(layers, fixed)] + layers[-1:]
        if fixed
        else layers
    )


@dataclass(frozen=True)
class Parameterisation:
    lattice: Lattice
    layering: Layering
    # For each main layer: the parameter that is its Vp/Vs, and its first sublayer.
    ratio_of: list[int]
    first_sublayer: list[int]


def parameterise(
    layers: list[Layer],
    settings: LayerSettings,
    ranges: Mapping[str, Range],
    longest_period: float,
    share_by_default: bool,
) -> Parameterisation:
    mode = settings.vpvs or ("shared" if settings.shared_layers or share_by_default else None)
    default_shared = [
        n
        for n, layer in enumerate(layers, 1)
        if not layer.mantle and (settings.vpvs or not layer.free)
    ]
    shared = sorted(settings.shared_layers or default_shared) if mode == "shared" else []
    axes: list[Axis] = []

    def add(name: str, span: Span, unit: str, step: float | None = None) -> int:
        axes.append(Axis(name, *span, step or step_for(span), unit))
        return len(axes) - 1

    parts, ratio_of = [], list[int]()
    for n, layer in enumerate(layers, 1):
        length = add(f"thickness{n}", layer.thickness, "km") if n < len(layers) else -1
        upper = add(f"vs{n}_top" if layer.vs_bottom else f"vs{n}", layer.vs, "km/s")
        lower = add(f"vs{n}_bottom", layer.vs_bottom, "km/s") if layer.vs_bottom else upper
        if n in shared[1:] and f"vpvs{n}" not in ranges:
            ratio_of.append(ratio_of[shared[0] - 1])
        else:
            free = mode == "free" or n in shared or (layer.free and mode != "fixed")
            ratio_of.append(
                add(
                    f"vpvs{n}",
                    layer.vpvs_range if free else (layer.vpvs,) * 2,
                    "",
                    0.01 if layer.vpvs_range[1] < 4 else 0.05,
                )
            )
        parts.append((length, upper, lower, ratio_of[-1]))
    lattice = Lattice.from_ranges(axes, ranges)
    _check_ranges(lattice, settings)

    sources, shares, firsts = (
        [(-1, *parts[0][1:])] * bool(settings.water),
        [(settings.water, 0.0)] * bool(settings.water),
        [],
    )
    for part in parts[:-1]:
        cuts = math.ceil(lattice.axes[part[0]].high / sphere.THICKEST) if settings.spherical else 1
        cuts = max(cuts, SUBLAYERS if part[1] != part[2] else 1)
        firsts.append(len(sources))
        sources += [part] * cuts
        shares += [(1 / cuts, (i + 0.5) / cuts) for i in range(cuts)]
    below = [*(sphere.half_space_layers(longest_period) if settings.spherical else ()), 0.0]
    firsts.append(len(sources))
    sources += [parts[-1]] * len(below)
    shares += [(thickness, 0.0) for thickness in below]
    check_limit("layers", len(sources))
    most_decrease = np.inf if settings.max_decrease is None else settings.max_decrease
    layering = Layering(
        np.array(sources),
        np.array(shares, float),
        bool(settings.water),
        settings.density,
        settings.max_depth or np.inf,
        most_decrease,
        settings.mantle_vs,
    )
    return Parameterisation(lattice, layering, ratio_of, firsts)


def _check_ranges(lattice: Lattice, settings: LayerSettings) -> None:
    for axis in lattice.axes:
        least, most = {"km": (0, 3000), "km/s": (0.005, 10), "": (1.16, 100)}[axis.unit]
        if axis.low < least or axis.high > most:
            raise InputError(
                f"range {axis.name}={axis.text} is not physical. Keep it from "
                f"{least} to {most} {axis.unit}".strip()
                + "."
            )
    if sum(axis.low for axis in lattice.axes if axis.unit == "km") > (settings.max_depth or np.inf):
        raise InputError(
            "the layers cannot stack: even the thinnest pass --max-depth. Raise it, or "
            "lower the thickness ranges."
        )
