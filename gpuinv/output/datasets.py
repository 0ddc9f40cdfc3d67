"""One site's samples and predictions, as xarray Datasets."""

import numpy as np
import xarray

from gpuinv.compute.cpu import on_host
from gpuinv.earth.profiles import at_depths
from gpuinv.output.summary import quantity_of
from gpuinv.output.view import PosteriorView, View
from gpuinv.problems.series import QUANTILES, series
from gpuinv.runs.representative import ROUNDING

UNITS = {"vs": "km/s", "vp": "km/s", "density": "g/cm3"}
# So many models give the predictions' quantiles.
PREDICTED_FROM = 500


def posterior_dataset(view: PosteriorView) -> xarray.Dataset:
    """In ArviZ's layout: each ladder's coldest chain is a chain."""
    samples = view.samples
    earths, depths = samples.earths, np.array(samples.profile.depth)
    draws, chains = samples.arrays["layers"].shape[:2]
    # Rounding must not put the sea floor's own depth in the water.
    interfaces = earths.interfaces - ROUNDING * earths.under_water[:, None]
    dataset = xarray.Dataset(
        coords={
            "chain": np.arange(chains),
            "draw": np.arange(draws),
            "depth": ("depth", depths, {"units": "km"}),
        }
    )
    for name, unit in UNITS.items():
        values = at_depths(interfaces, getattr(earths, name), depths).astype(np.float32)
        by_chain = values.reshape(draws, chains, -1).swapaxes(0, 1)
        dataset[name] = ("chain", "draw", "depth"), by_chain, {"units": unit}
    for name, values in samples.parameters.items():
        unit = quantity_of(view.file.summary, name).unit or "1"
        dataset[name] = ("chain", "draw"), values.T, {"units": unit}
    return dataset


def predicted_datasets(view: View) -> dict[str, xarray.Dataset]:
    """Each curve's data, with the quantiles of what the models that fit predict."""
    earths, found = view.some_earths(PREDICTED_FROM), {}
    for target in view.problem.targets:
        drawn = target.as_drawn(earths.max_layers)
        if not (own := series(drawn)):
            continue
        # A target that cannot predict from the run file alone has left its quantiles there.
        quantiles = view.arrays.get(f"quantiles_{target.name}")
        if quantiles is None:
            predicted = drawn.predict(earths, on_host(view.problem.device))
            quantiles = np.quantile(predicted, QUANTILES, axis=0)
        for each in own:
            rows = each.observed, each.error, *quantiles[:, each.columns]
            columns = zip(("observed", "error", "q05", "q50", "q95"), rows)
            found[each.name] = xarray.Dataset(
                {name: (each.axis, row, {"units": each.unit or "1"}) for name, row in columns},
                {each.axis: (each.axis, each.along, {"units": each.axis_unit or "1"})},
            )
    return found
