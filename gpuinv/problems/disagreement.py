"""Whether two data sets each fit some Earth, but no Earth fits both."""

import numpy as np

from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.problems.estimate import Estimate
from gpuinv.problems.target import ChiSquareTarget, chi_square_quantile

# Sharing an Earth costs a data set about one in χ² for each parameter that it would set alone. It
# is a conflict from this multiple of what chance allows, if its mean χ² also grows by this factor.
BEYOND_CHANCE, WORSE_BY = 1.5, 1.3


def disagreement(estimate: Estimate) -> list[Diagnostic]:
    """Names the data set that gives up most in a search's best model, and its rival.

    The rival is the data set that suffers most in the model that fits the first one best.
    """
    problem = estimate.problem
    targets = [target for target in problem.targets if isinstance(target, ChiSquareTarget)]
    if estimate.champions is None or len(targets) < 2:
        return []
    together, alone = estimate.champions[0, 1:], estimate.champions[1:, 1:]
    unknowns = problem.rule.unknowns
    counts = np.array([target.count for target in targets])
    least = alone.diagonal()
    # Errors that were understated are scaled up first.
    noise = np.maximum(least, 1)
    allowed = np.array([chi_square_quantile(min(unknowns, count)) for count in counts])
    loss = counts * (together - least) / noise / allowed * (together > WORSE_BY * noise)
    if not loss.max() > BEYOND_CHANCE:
        return []
    loser = int(loss.argmax())
    harm = np.nan_to_num(counts * (alone[loser] - together) / noise, nan=np.inf)
    harm[loser] = -np.inf
    names = tuple(targets[number].name for number in (loser, int(harm.argmax())))
    return [
        diagnostic(
            "data-disagree",
            "the {one} and the {other} data disagree: the {one} data can reach a mean χ² of "
            "{alone:.2g}, but get {together:.2g} beside the others. They may see different "
            "ground, or one may be mislabelled.",
            names,
            one=names[0].replace("_", " "),
            other=names[1].replace("_", " "),
            alone=least[loser],
            together=together[loser],
        )
    ]
