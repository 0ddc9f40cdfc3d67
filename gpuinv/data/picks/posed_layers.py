"""The layers that a traveltime run searches, and their prior, from its settings."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Range
from gpuinv.common.remarks import Remarks
from gpuinv.data.picks.crust import crust_within
from gpuinv.data.picks.fixed_layers import STEP, fixed_layers, plain_gradient
from gpuinv.data.picks.layer_prior import LayerPrior, crust_prior, layer_middles, smooth_prior
from gpuinv.data.picks.model_file import NOMINAL_VPVS, Layers, read_model
from gpuinv.data.picks.observations import P, Picks
from gpuinv.data.picks.options import NO_PRIOR, TraveltimeSettings
from gpuinv.data.picks.ray_layers import RayLayers
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.recognition import contents_of, name_of
from gpuinv.formats.depth_tables import DepthTable, read_depth_table
from gpuinv.formats.frames import is_frame


class PosedLayers(NamedTuple):
    layers: RayLayers
    prior: LayerPrior | None
    # In km; 0 unless the model has water on top.
    sea_floor: float = 0.0


def posed_layers(
    settings: TraveltimeSettings, ranges: Mapping[str, Range], picks: Picks, remarks: Remarks
) -> PosedLayers:
    _check(settings)
    spread = None if settings.prior_spread == NO_PRIOR else float(settings.prior_spread)
    reference = None if settings.prior is None else _read_prior(settings.prior, remarks)
    sea_floor = 0.0
    if settings.model is not None:
        start, sea_floor = read_model(settings.model, remarks)
    elif settings.tops:
        tops = np.array(settings.tops)
        start = Layers(tops, plain_gradient(layer_middles(tops)), np.nan * tops)
        if isinstance(reference, Layers):
            start = Layers(tops, *reference.at(layer_middles(tops)))
    else:
        crust = crust_within(settings.layers, ranges)
        if isinstance(reference, DepthTable):
            raise _misplaced_bounds(settings)
        return PosedLayers(
            crust, crust_prior(crust, reference, spread) if reference and spread else None
        )

    if settings.layers not in (len(start.top), settings.options["layers"].default):
        raise InputError(
            f"--layers {settings.layers} is not the {len(start.top)} that are fixed. Leave it out."
        )
    if settings.vpvs == "free" and (picks.pick_phase[picks.used] == P).all():
        raise InputError("--vpvs free needs S picks, and there are none. Leave it out.")
    if isinstance(reference, DepthTable):
        if settings.vpvs != "free":
            raise _misplaced_bounds(settings)
        ranges = _vs_ranges(reference, start.top) | dict(ranges)
        reference = None
    start = start.with_vs()
    # A half-space alone reaches up to sea level, so that its profile has some depth.
    tops = start.top if len(start.top) > 1 else np.minimum(start.top, 0)
    shared = settings.vpvs == "shared"
    layers = fixed_layers(tops, start.vp, start.vs, shared, settings.max_decrease, ranges)
    is_plain = settings.model is None and reference is None
    prior = smooth_prior(layers, reference or start, spread, is_plain) if spread else None
    return PosedLayers(layers, prior, sea_floor)


def _check(settings: TraveltimeSettings) -> None:
    if settings.model is not None and settings.tops:
        raise InputError("--model and --tops both give the layers. Leave one out.")
    is_fixed = settings.model is not None or settings.tops
    if not is_fixed and (settings.vpvs == "free" or settings.max_decrease is not None):
        raise InputError(
            "--vpvs free and --max-decrease are for fixed layers. Give --model or --tops."
        )
    if settings.prior is not None and settings.prior_spread == NO_PRIOR:
        raise InputError("--prior and --prior-spread none contradict each other. Leave one out.")


def _read_prior(source: Any, remarks: Remarks) -> Layers | DepthTable:
    """A reference model, or a table of bounds on Vs."""
    if not is_frame(source) and "layers" in contents_of(source):
        return read_model(source, remarks)[0].with_vs()
    table = read_depth_table(source)
    if "vs_low" in table.columns:
        unused = "; its bounds on Vp/Vs are not used" * ("vpvs_low" in table.columns)
        remarks.notes.append(f"{table.name}: read as bounds on Vs{unused}")
        return table
    is_solid = table.columns["vs"] > 0
    if not is_solid.any():
        raise InputError(f"{name_of(source)} gives no solid layer. Fill in its column vs.")
    vs = table.columns["vs"][is_solid]
    vp = table.columns.get("vp", np.nan * is_solid)[is_solid]
    remarks.notes.append(f"{table.name}: read as the prior's reference model")
    return Layers(table.tops[is_solid], np.where(np.isnan(vp), NOMINAL_VPVS * vs, vp), vs)


def _vs_ranges(bounds: DepthTable, tops: Array) -> dict[str, Range]:
    rows = np.searchsorted(bounds.tops[1:], layer_middles(tops), side="right")
    lows, highs = (bounds.columns[name][rows].round(3) for name in ("vs_low", "vs_high"))
    return {
        f"vs{layer}": (max(low, STEP), max(high, STEP))
        for layer, (low, high) in enumerate(zip(lows.tolist(), highs.tolist()), 1)
    }


def _misplaced_bounds(settings: TraveltimeSettings) -> InputError:
    return InputError(
        f"{name_of(settings.prior)} bounds Vs, which only fixed layers search. Give --vpvs free "
        "with --model or --tops, or else use --range."
    )
