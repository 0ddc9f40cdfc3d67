"""The nodes of a set of dispersion maps, as the sites of a run."""

import math
from collections.abc import Mapping

import numpy as np

from gpuinv.common.lattice import Range
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.observations import DispersionData
from gpuinv.data.maps.nodes import PERIOD, VELOCITY
from gpuinv.data.maps.options import MapSettings
from gpuinv.data.water import with_water
from gpuinv.earth.layer_ranges import step_for
from gpuinv.posterior.default_priors import DEEPEST_SHARE
from gpuinv.problems.site import Site, Survey


def pose(settings: MapSettings, ranges: Mapping[str, Range], device: Device | None) -> Survey:
    from gpuinv.data.maps.readers import read_map

    reading = read_map(settings)
    nodes = reading.nodes
    places = zip(nodes.latitude.tolist(), nodes.longitude.tolist())
    points = (DispersionData(nodes.points[nodes.rows_of(node)]) for node in range(len(nodes)))
    dry = [
        Site(nodes.name_of(node), (data,), latitude=latitude, longitude=longitude)
        for node, (data, (latitude, longitude)) in enumerate(zip(points, places))
    ]
    sites = with_water(dry, settings.water)
    sea = settings.water if isinstance(settings.water, float) else max(s.water or 0 for s in sites)
    wavelength = (nodes.points[:, PERIOD] * nodes.points[:, VELOCITY]).max()
    deepest = sea + min(DEEPEST_SHARE * wavelength, settings.max_depth or np.inf)
    step = step_for((0, deepest))
    depths = (step * np.arange(math.ceil(deepest / step) + 1)).round(9)
    return Survey(sites, None, tuple(reading.notes), tuple(reading.warnings), depths)
