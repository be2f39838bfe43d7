"""The paper's cells, and solvers written apart from the package's, to judge it."""

import itertools

import numpy as np

from qafe2 import Cell


def paper_cell(*grid):
    factors = [f"(0.75 + 7/12 * sin(pi*x{axis})**2)" for axis in range(len(grid))]
    return Cell(f"1 / ({' * '.join(factors)})", grid)


def paper_strain_field(*grid):
    """The closed form, for the macroscopic strain 0.01 along each axis."""
    return 0.01 * (1 - 7 / 25 * np.cos(2 * np.pi * np.array(np.indices(grid).T / grid).T))


def random_cell(grid, contrast, seed=0, kind="random"):
    noise = np.random.default_rng(seed).random(grid)
    if kind == "smooth":
        x = 2 * np.pi * (np.indices(grid).T / grid).T
        noise = np.sin(x.sum(axis=0) + seed) + np.cos(x[0])
    elif kind == "two-phase":
        noise = 1.0 * (noise > np.median(noise))
    return Cell(contrast ** ((noise - noise.min()) / np.ptp(noise)))


def projectors(cell, axis_rule):
    """P(k), with shape (*grid, d, d), one frequency at a time."""
    result = np.zeros((*cell.grid, cell.dimension, cell.dimension))
    for k in itertools.product(*map(range, cell.grid)):
        nyquist = 2 * np.array(k) == cell.grid
        wave = np.where(2 * np.array(k) < cell.grid, k, np.subtract(k, cell.grid)) / cell.size
        if axis_rule and nyquist.any():
            wave = nyquist * float(nyquist.sum() == 1)
        if wave.any():
            result[k] = np.outer(wave, wave) / (wave @ wave)
    return result


def project(projector, field):
    axes = range(1, field.ndim)
    spectrum = np.einsum("...ij,j...->i...", projector, np.fft.fftn(field, axes=axes))
    spectrum[(slice(None), *[0] * len(axes))] = 0
    return np.fft.ifftn(spectrum, axes=axes)


def iterate(moduli, projector, strain, steps, reference):
    """Box 3.1 of the paper."""
    mean = np.reshape(strain, (-1, *[1] * moduli.ndim)) + np.zeros(moduli.shape)
    field = mean
    for _ in range(steps):
        field = mean - project(projector, (moduli - reference) * field) / reference
    return field


def converged(cell, strain):
    """The strain field under the axis rule, from one dense linear solve."""
    shape, projector = (cell.dimension, *cell.grid), projectors(cell, axis_rule=True)
    change = cell.values / cell.values.mean() - 1
    basis = np.eye(np.prod(shape)).reshape(-1, *shape)
    matrix = np.array([(unit + project(projector, change * unit).real).ravel() for unit in basis]).T
    mean = np.repeat(strain, cell.points)
    return np.linalg.solve(matrix, mean).reshape(shape)


def mean(field):
    return field.reshape(len(field), -1).mean(axis=1).real


def relative(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)
