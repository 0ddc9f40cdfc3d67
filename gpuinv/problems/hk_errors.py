"""How far an H-κ result can be trusted: errors, rival peaks and warnings."""

from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.hk import HkScorer
from gpuinv.backends.reference.hk_stack import delays
from gpuinv.errors import counted
from gpuinv.problems import sediment
from gpuinv.problems.base import Description, Findings
from gpuinv.problems.hk_surface import APART, Surface

FEW_TRACES = 10
MOST_RIVALS = 5


def vertical_delay(scorer: HkScorer, values: Array, member: int) -> Array:
    return scorer.arrival_times(values, member, 0.0)[0]


def describe_errors(
    surface: Surface, findings: Findings, resamples: int, stack_error: float
) -> Description:
    scorer, best, member = surface.engine.scorer, findings.best, findings.member
    assert isinstance(scorer, HkScorer)
    traces, height = (
        len(scorer.traces.of_station(member)),
        -surface.engine.score(best[None], member)[0, 0],
    )
    rivals = [
        node for node in surface.peaks(best, MOST_RIVALS) if surface.stack.flat[node] > 0.5 * height
    ]
    peaks = np.vstack([best, surface.nodes[rivals]])
    description, cloud = Description(), findings.values
    shares: Array = np.full(len(peaks), np.nan)
    keys, facts = description.keys, description.facts
    if resamples and traces > 1:
        cloud = surface.nodes[surface.bootstrap(resamples, findings.random)]
        distance = np.linalg.norm((cloud[:, None, :2] - peaks[:, :2]) / APART, axis=2)
        shares = (
            np.bincount(distance.argmin(axis=1)[distance.min(axis=1) < 2], minlength=len(peaks))
            / resamples
        )
        mean, deviation = (
            {"moho": moho, "vpvs": vpvs}
            for moho, vpvs in (cloud[:, :2].mean(axis=0), cloud[:, :2].std(axis=0))
        )
        keys["bootstrap"] = {
            "resamples": resamples,
            "mean": mean,
            "std": deviation,
            "share_at_best": shares[0],
        }
        facts["bootstrap"] = (
            f"Moho ± {deviation['moho']:.2f} km, Vp/Vs ± {deviation['vpvs']:.3f}; {shares[0]:.0%} "
            f"of {resamples:,} resamples are at this peak"
        )
        description.arrays["bootstrap"] = cloud[:, :2].astype(np.float32)
    keys["rivals"] = [
        {
            "misfit": -surface.stack.flat[node],
            "parameters": dict(
                zip(("moho", "vpvs", "w1", "w2", "w3"), (*values, round(1 - values[2:].sum(), 9)))
            ),
            "relative_height": surface.stack.flat[node] / height,
            "bootstrap_share": share,
        }
        for node, values, share in zip(rivals, peaks[1:], shares[1:])
    ]
    keys["stack_error"] = stack_error
    keys["curvature_std"] = curvature = _curvature_errors(surface, best, stack_error)
    keys["vp_sensitivity"] = slopes = _vp_sensitivity(scorer, best, member)
    # One step of Vp/Vs is the least that the delay can be known to.
    rounding = best[0] * surface.lattice["vpvs"].step / scorer.vp / 12**0.5
    delay, error = (
        vertical_delay(scorer, best[None], member)[0],
        np.hypot(vertical_delay(scorer, cloud, member).std(), rounding),
    )
    keys["ps_p"] = {"delay": delay, "error": error}
    facts["curvature"] = "Moho ± {moho:.2f} km, Vp/Vs ± {vpvs:.3f}".format(**curvature).replace(
        "± nan", "not defined"
    )
    facts["assumed Vp"] = (
        f"{scorer.vp:g} km/s; 0.1 km/s more adds {slopes['moho'] / 10:.2f} km and "
        f"{slopes['vpvs'] / 10:+.3f} in Vp/Vs"
    )
    facts["Ps−P"] = (
        f"{delay:.3f} ± {error:.3f} s at vertical incidence (for dispersion: "
        f"--ps-p {delay:.3f} {error:.3f})"
    )
    if rivals:
        facts["rivals"] = "; ".join(map(_rival_text, keys["rivals"][:3]))
    close = [
        r
        for r in keys["rivals"]
        if r["relative_height"] > 0.9
        or height + r["misfit"] < stack_error
        or r["bootstrap_share"] > 0.25
    ]
    if close:
        description.warnings.append(
            "the peak is not resolved: a rival is nearly as high, at "
            f"{'; '.join(map(_rival_text, close[:2]))}."
        )
    description.warnings += _data_warnings(scorer, surface, best, member)
    return description


def _rival_text(rival: dict[str, Any]) -> str:
    share = (
        f", {rival['bootstrap_share']:.0%} of resamples"
        if np.isfinite(rival["bootstrap_share"])
        else ""
    )
    return (
        "{moho:g} km, {vpvs:g}".format(**rival["parameters"])
        + f" ({rival['relative_height']:.0%} of the peak{share})"
    )


def _curvature_errors(surface: Surface, best: Array, stack_error: float) -> dict[str, float]:
    """σ² = 2·σ_S / |∂²S/∂x²| (Zhu & Kanamori 2000)."""
    errors = {}
    for axis, (name, step) in enumerate((("moho", 0.4), ("vpvs", 0.015))):
        misfits = surface.engine.score(
            best + np.outer([-step, 0, step], np.eye(4)[axis]), surface.member
        )[:, 0]
        bend = np.diff(misfits, 2)[0] / step**2 if np.isfinite(misfits).all() else 0
        errors[name] = np.sqrt(2 * stack_error / bend) if bend > 0 else np.nan
    return errors


def _vp_sensitivity(scorer: HkScorer, best: Array, member: int) -> dict[str, float]:
    """The change for each km/s of Vp that keeps all three delays, at the mean ray parameter."""
    p, change = scorer.traces.slowness[scorer.traces.of_station(member)].mean(), 1e-3
    thickness = best[0] - scorer.cover(member)[0]
    conversion, multiple, ringing = delays(thickness, best[1], scorer.vp, p)
    vp = scorer.vp + change
    with np.errstate(all="ignore"):
        moved = (multiple - conversion) / 2 / np.sqrt(1 / vp**2 - p**2)
        return {
            "moho": (moved - thickness) / change,
            "vpvs": (vp * np.hypot(ringing / 2 / moved, p) - best[1]) / change,
        }


def _data_warnings(scorer: HkScorer, surface: Surface, best: Array, member: int) -> list[str]:
    traces, numbers, warnings = scorer.traces, scorer.traces.of_station(member), []
    if len(numbers) < FEW_TRACES:
        warnings.append(f"too few traces ({len(numbers)}) for the errors to be trusted.")
    ends = traces.start[numbers] + traces.interval[numbers] * (
        np.diff(traces.first_sample[numbers.start : numbers.stop + 2])[: len(numbers)] - 1
    )
    latest, at_best = scorer.arrival_times(
        np.array([surface.nodes[-1], best]), member, traces.slowness[numbers].min()
    )[2]
    if short := int((ends < latest).sum()):
        also = ", the best model's among them" if (ends < at_best).any() else ""
        warnings.append(
            f"{counted(short, 'trace')} too short for the range: the last phase comes at up to "
            f"{latest:.0f} s and the shortest "
            f"ends at {ends.min():.0f} s. Phases past the end count as zero{also}."
        )
    if (
        not scorer.cover(member).any()
        and (peak := sediment.first_peak(traces, member)) > sediment.LATE
    ):
        warnings.append(
            f"the first peak is delayed by {peak:.2f} s, which suggests "
            "sediment. Try --sediment auto."
        )
    return warnings
