"""Random layered models, for the tests and the benchmark: (thickness, vp, vs, density), periods."""

import numpy as np

Family = tuple[tuple[np.ndarray, ...], np.ndarray]


def ordinary_crusts(count: int, layers: int = 5, seed: int = 0) -> Family:
    random = np.random.default_rng(seed)
    vs = np.sort(random.uniform(2.5, 4.2, (count, layers)), axis=1)
    vs[:, -1] = random.uniform(4.3, 4.8, count)
    vp = vs * random.uniform(1.65, 1.9, vs.shape)
    thickness = random.uniform(2, 20, vs.shape) * 5 / layers
    return (thickness, vp, vs, 0.77 + 0.32 * vp), np.geomspace(3, 80, 30)


def slow_layers(count: int, layers: int = 5, seed: int = 0) -> Family:
    random = np.random.default_rng(seed)
    vs = random.uniform(2.0, 4.2, (count, layers))
    vs[:, -1] = random.uniform(4.3, 4.8, count)
    vp = vs * random.uniform(1.65, 1.9, vs.shape)
    thickness = random.uniform(1, 15, vs.shape) * 5 / layers
    return (thickness, vp, vs, 0.77 + 0.32 * vp), np.geomspace(0.5, 40, 30)


def soil_over_rock(count: int, layers: int = 5, seed: int = 0) -> Family:
    random = np.random.default_rng(seed)
    vs = random.uniform(0.1, 0.6, (count, layers))
    vs[:, -1] = random.uniform(0.8, 2.0, count)
    vp = vs * random.uniform(1.7, 8, vs.shape)
    vp[:, -1] = 1.9 * vs[:, -1]
    thickness = random.uniform(0.001, 0.015, vs.shape)
    return (thickness, vp, vs, random.uniform(1.6, 2.3, vs.shape)), 1 / np.geomspace(100, 2, 30)


FAMILIES = {"ordinary": ordinary_crusts, "slow layers": slow_layers, "soil": soil_over_rock}
