"""The noise correlations in SAC files and in NoisePy's ASDF: their components and their lags."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.hdf5 import DAMAGE_ERRORS, open_for_reading, why_not_plain
from gpuinv.common.limits import LIMITS
from gpuinv.common.remarks import Reason, Unusable
from gpuinv.data.receiver_functions.readers.rf_package import DAMAGED_HDF5, HDF5_SIGNATURE
from gpuinv.data.receiver_functions.readers.sac import is_deconvolved, looks_like_receiver_function
from gpuinv.formats import sac as sac_file
from gpuinv.formats.sac import Header
from gpuinv.formats.text import read_bytes
from gpuinv.measure.surface_waves.spectrum import FASTEST, PATH_LENGTHS, SLOWEST

WAVE_OF_COMPONENTS = {"ZZ": "rayleigh", "RR": "rayleigh", "TT": "love"}
# Such as ZZ, BHZ or BHZBHZ. U is Hi-net's vertical.
IN_HEADER = re.compile(r"(?:[A-Z]{2})?([ZRTNEU])[-_.]?(?:(?:[A-Z]{2})?([ZRTNEU]))?")
# Within a name, two such letters may be a network, as NZ and UU are. At its end they are not.
ENDS_NAME = re.compile(r"(?:^|[-_.])([ZRTNEU]{2})$")
WITHIN_NAME = re.compile(r"(?<![^-_.])([ZRTNE]{2})(?=[-_.])")
FOLDER = re.compile("[ZRTNE]{2}")
NOT_CORRELATION = Reason("unknown-format", "neither SAC nor NoisePy's stacks in ASDF")
# NoisePy's name for each header of SAC.
ASDF_HEADERS = {"evla": "latS", "evlo": "lonS", "stla": "latR", "stlo": "lonR", "delta": "dt"}
# The trains of two sides peak within this share of their lag of each other. Each has this share of
# the trace's greatest power, and this many times that of the trough between it and the middle.
SAME_LAG, LEAST_TWIN, OVER_TROUGH = 0.15, 0.05, 6.0
# Or a train about the middle has this many times the power of any that follows the start.
CENTRED = 10.0
# If this share of the traces of one length look so, they are all two-sided.
CENTRED_SHARE = 1 / 3
# So many paths decide it instead, if their ln slownesses scatter so many times less, and by so much
# less, about one zero lag than about the other.
LEAST_PATHS, CLEARER, LEAST_SCATTER = 6, 2.0, 0.05


@dataclass(frozen=True)
class Correlation:
    """Its samples are read only when they are needed."""

    name: str
    file: Path
    # Under SAC's names.
    header: Header
    # Such as ZZ; empty if nothing says.
    components: str
    # Its place in an ASDF file.
    dataset: str = ""

    def samples(self) -> Array:
        if not self.dataset:
            return sac_file.read_sac(self.file)[1]
        try:
            with open_for_reading(self.file) as file:
                return file[self.dataset][()]
        except DAMAGE_ERRORS:
            raise Unusable(*DAMAGED_HDF5) from None

    def centred(self) -> "Correlation":
        """With zero lag at its middle sample."""
        start = -(self.header["npts"] // 2) * sac_file.interval_of(self.header)
        return replace(self, header=self.header | {"b": start})

    def wave(self, given: str | None) -> str:
        if not self.components and given is None:
            raise Unusable(
                "missing-header",
                "neither kcmpnm, the name nor the folder gives the components (give --wave)",
            )
        wave = (
            WAVE_OF_COMPONENTS.get(self.components.replace("U", "Z")) if self.components else given
        )
        if wave is None or given not in (None, wave):
            clause = (
                f"which hold no {given} wave" if wave else "and only ZZ, RR and TT are measured"
            )
            raise Unusable("wrong-component", f"the components are {self.components}, {clause}")
        return wave


def correlations_in(file: Path) -> list[Correlation]:
    start = read_bytes(file, sac_file.HEADER_BYTES)
    if start.startswith(HDF5_SIGNATURE):
        return _stacks(file)
    if not sac_file.recognises(start):
        raise Unusable(*NOT_CORRELATION)
    header = sac_file.read_header(file)
    name = re.sub(r"\.sac$", "", file.name, flags=re.I)
    components = _stated_components(header, file)
    if components and not ENDS_NAME.search(name.upper()) and components in _folders(file):
        name += f"_{components}"
    within = WITHIN_NAME.findall(name.upper())
    channel = IN_HEADER.fullmatch(header.get("kcmpnm", "").upper())
    components = components or (within[-1] if within else 2 * channel[1] if channel else "")
    return [Correlation(name, file, header, components)]


def is_correlation(file: Path) -> bool:
    """Whether a file of unknown kind holds correlations: by two components, or by two sides."""
    try:
        first, *_ = correlations_in(file)
        header = first.header
        if first.dataset:
            return True
        if is_deconvolved(header, file) or not ("evla" in header or "dist" in header):
            return False
        interval = sac_file.interval_of(header)
        is_two_sided = abs(2 * header.get("b", 0) / interval + header["npts"]) < 2
        has_pair = bool(_stated_components(header, file))
        return has_pair or (is_two_sided and not looks_like_receiver_function(file))
    except Unusable:
        return False


def _folders(file: Path) -> tuple[str, ...]:
    """MSNoise keeps a pair's file, or its folder of days, in a folder named for the components."""
    return file.absolute().parts[-2:-4:-1]


def _stated_components(header: Header, file: Path) -> str:
    """Both components, from kcmpnm, the end of the name, or a folder."""
    channel = IN_HEADER.fullmatch(header.get("kcmpnm", "").upper())
    if channel and channel[2]:
        return channel[1] + channel[2]
    ending = ENDS_NAME.search(file.name.upper().removesuffix(".SAC"))
    return ending[1] if ending else next(filter(FOLDER.fullmatch, _folders(file)), "")


def _stacks(path: Path) -> list[Correlation]:
    """ZZ, RR and TT of the linear stack, or else of the first other kind of stack."""
    try:
        with open_for_reading(path) as file:
            kinds = [kind for kind in file.get("AuxiliaryData", ()) if kind.startswith("Allstack")]
            kind = min(kinds, key=lambda kind: "linear" not in kind, default="")
            group = file[f"AuxiliaryData/{kind}"] if kind else {}
            found = [
                _stack(path, group[name], name) for name in WAVE_OF_COMPONENTS if name in group
            ]
    except (*DAMAGE_ERRORS, AttributeError):
        raise Unusable(*DAMAGED_HDF5) from None
    if not found:
        raise Unusable(*NOT_CORRELATION)
    return found


def _stack(path: Path, dataset: Any, components: str) -> Correlation:
    """Its own name gives the components: NoisePy's attribute `comp` can be another's."""
    if why_not_plain(dataset) or dataset.ndim != 1 or dataset.size > LIMITS["samples in a trace"]:
        raise Unusable(*DAMAGED_HDF5)
    attributes = dataset.attrs
    header: Header = {
        name: float(attributes[own]) for name, own in ASDF_HEADERS.items() if own in attributes
    }
    stations = dict(zip(("kevnm", "kstnm"), path.stem.split("_")))
    header = header | stations | {"npts": dataset.size}
    name = f"{path.stem}_{components}"
    return Correlation(name, path, header, components, dataset.name).centred()


def with_zero_lag_in_middle(starting_at_zero: dict[int, tuple[Correlation, float]]) -> set[int]:
    """The keys of those that are two-sided, of correlations and their distances in km.

    One program wrote the traces of one length, so the clear ones speak for the others.
    """
    by_length = defaultdict(list)
    for key, (correlation, _) in starting_at_zero.items():
        by_length[correlation.header["npts"], correlation.header.get("delta")].append(key)
    centred = set()
    for keys in by_length.values():
        looks, from_start, from_middle = np.transpose(
            [_signs(*starting_at_zero[key]) for key in keys]
        )
        # From the true zero lag, the strongest trains of all paths have about one velocity.
        scatter = [np.median(np.abs(own - np.median(own))) for own in (from_start, from_middle)]
        is_clear = (
            len(keys) >= LEAST_PATHS and max(scatter) > CLEARER * min(scatter) + LEAST_SCATTER
        )
        if scatter[1] < scatter[0] if is_clear else looks.mean() >= CENTRED_SHARE:
            centred.update(keys)
    return centred


def _signs(correlation: Correlation, distance: float) -> tuple[bool, float, float]:
    """Whether a trace alone looks two-sided; and ln of its slowness, from its start and middle."""
    from scipy.ndimage import uniform_filter1d
    from scipy.signal import hilbert

    header = correlation.header
    interval, middle = sac_file.interval_of(header), header["npts"] // 2
    slowest = np.interp(np.log(distance), np.log(PATH_LENGTHS), SLOWEST)
    early, late = (int(distance / speed / interval) + 1 for speed in (FASTEST, slowest))
    # MSNoise puts zero lag at the start of 1970, and so the reference time before it.
    if abs(sac_file.reference_time(header) + header.get("b", 0) + middle * interval) < interval:
        return True, 0, 0
    if early >= middle - 1:
        return False, 0, 0
    samples = np.nan_to_num(correlation.samples(), posinf=0, neginf=0).astype(float)
    analytic = hilbert(samples - samples.mean(), 2 * len(samples))[: len(samples)]
    power = uniform_filter1d(np.abs(analytic) ** 2, early // 3 + 1)
    sides = power[middle::-1], power[middle:]
    peaks = [early + int(side[early : late + 1].argmax()) for side in sides]
    heights = [side[peak] for side, peak in zip(sides, peaks)]
    are_twins = (
        abs(peaks[0] - peaks[1]) < SAME_LAG * max(peaks)
        and min(heights) > LEAST_TWIN * power.max()
        and all(side[peak] > OVER_TROUGH * side[:peak].min() for side, peak in zip(sides, peaks))
    )
    is_far_from_start = 2 * late < middle and max(heights) > CENTRED * power[:late].max()
    lags = early + power[early:].argmax(), peaks[int(np.argmax(heights))]
    return (
        bool(are_twins or is_far_from_start),
        np.log(lags[0] / distance),
        np.log(lags[1] / distance),
    )
