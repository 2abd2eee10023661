import runpy
from pathlib import Path
from types import SimpleNamespace

import meshio
import numpy as np
import pytest


@pytest.fixture(scope="session")
def shipped():
    return Path(__file__).parents[2] / "meshes"


@pytest.fixture(scope="session")
def generate(shipped):
    return SimpleNamespace(**runpy.run_path(str(shipped / "generate.py")))


@pytest.fixture(scope="session")
def lattice():
    """An unnamed mesh between lines, by default of the default tube."""

    def make(r=None, z=None, *, split=False, skew=0.0, without=None):
        r = np.linspace(0, 0.025, 5) if r is None else np.asarray(r, dtype=float)
        z = np.linspace(0, 0.5, 21) if z is None else np.asarray(z, dtype=float)
        points = np.stack(np.meshgrid(r, z), axis=-1)
        shifts = np.random.default_rng(1).uniform(-skew, skew, points[1:-1, 1:-1].shape)
        points[1:-1, 1:-1] += shifts * [r[1] - r[0], z[1] - z[0]]
        points, ids = points.reshape(-1, 2), np.arange(r.size * z.size).reshape(len(z), len(r))
        cells = np.stack((ids[:-1, :-1], ids[:-1, 1:], ids[1:, 1:], ids[1:, :-1]), axis=-1)
        cells = cells.reshape(-1, 4)
        if without:
            cells = cells[~without(*points[cells].mean(axis=1).T)]
        block = ("triangle", cells[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3))
        points = np.column_stack((points, np.zeros(len(points))))
        return meshio.Mesh(points, [block if split else ("quad", cells)])

    return make


@pytest.fixture
def tube(lattice):
    return lattice(z=np.linspace(0, 0.5, 11), split=True, skew=0.3)
