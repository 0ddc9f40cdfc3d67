"""Fits the crustal prior's constants to half of the nodes of CRUST1.0 and LITHO1.0."""

import numpy as np
from scipy import stats

from gpuinv.posterior.crustal_prior import CRUST_SHARES, FASTEST_CRUST, SEDIMENT_DEPTHS
from trials.real_crusts import Crust, crust1, litho1

# Both models average over a degree, and hold few values. Logistics of these scales are added.
ADDED_TO_SEDIMENT, ADDED_TO_BASEMENT = 0.4, 0.23
# No depth is more surely sediment, or more surely not.
SEDIMENT_CHANCES = (0.01, 0.9)
LEAST_NODES = 10


def logistic(vs: list[float], added: float) -> tuple[float, float]:
    """Returns the centre and scale of the logit, by moments: so few values mislead a likelihood."""
    logits = np.log(vs) - np.log(FASTEST_CRUST - np.array(vs))
    return logits.mean(), np.hypot(logits.std() * 3**0.5 / np.pi, added)


def tables(nodes: list[Crust]) -> dict[str, np.ndarray]:
    sediment, basement, law = [], [], (np.nan, np.nan)
    for depth in SEDIMENT_DEPTHS:
        vs = [node.vs_at(np.array(depth)) for node in nodes if node.sediment > depth]
        law = logistic(vs, ADDED_TO_SEDIMENT) if len(vs) >= LEAST_NODES else law
        sediment.append((np.clip(len(vs) / len(nodes), *SEDIMENT_CHANCES), *law))
    for share in CRUST_SHARES:
        depths = [np.clip(share * n.moho, n.sediment + 0.01, n.moho - 0.01) for n in nodes]
        vs = [node.vs_at(depth) for node, depth in zip(nodes, depths)]
        basement.append(logistic(vs, ADDED_TO_BASEMENT))
    return {"sediment": np.transpose(sediment), "basement": np.transpose(basement)}


def main() -> None:
    finer = litho1(held_out=False)
    land = finer + crust1(held_out=False, sea=False, count=len(finer))
    for place, nodes in {"land": land, "sea": crust1(held_out=False, sea=True, count=600)}.items():
        for name, table in tables(nodes).items():
            print(place, name, tuple(map(tuple, table.round(2).tolist())))
    centre, scale = stats.logistic.fit(np.log([node.moho for node in land]))
    print(f"ln Moho on land: about {np.exp(centre):.1f} km, with a scale of {scale:.3f}")
    centre, scale = stats.logistic.fit([node.vs[~node.in_crust][0] for node in land])
    print(f"Vs below the Moho: about {centre:.2f} km/s, with a scale of {scale:.3f}")


if __name__ == "__main__":
    main()
