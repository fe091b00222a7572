import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

import sparseplace as spl


def test_blocks_agree_with_scipy_and_may_be_empty():
    expected = block_diag(np.ones((2, 1)), np.ones((0, 2)), np.ones((1, 3)))
    pattern = spl.block_pattern([2, 0, 1], np.array([1, 2, 3]))
    assert pattern.dtype == bool
    assert np.array_equal(pattern, expected)
    assert np.array_equal(spl.block_pattern(1, [2, 2]), [[1, 1, 0, 0], [0, 0, 1, 1]])


@given(st.integers(1, 6), st.integers(0, 7), st.integers(0, 7))
def test_bands_agree_with_numpy(size, lower, upper):
    band = np.triu(np.tril(np.ones((size, size)), upper), -lower)
    assert np.array_equal(spl.banded_pattern(size, lower, upper, measurements=2), np.kron(band, [[1, 1]]))
    assert np.array_equal(spl.banded_pattern(size, lower), spl.neighborhood_pattern(nx.path_graph(size), lower))


@given(st.integers(0, 1000), st.integers(0, 4), st.booleans())
def test_neighbourhoods_agree_with_powers_of_the_adjacency_matrix(seed, hops, directed):
    graph = nx.gnp_random_graph(7, 0.25, seed=seed, directed=directed)
    reach = np.linalg.matrix_power(np.eye(7) + nx.to_numpy_array(graph).T, hops) > 0
    assert np.array_equal(spl.neighborhood_pattern(graph, hops), reach)


def test_named_nodes_take_their_own_sizes_and_order_and_others_relay():
    graph = nx.DiGraph([("b", "relay"), ("relay", "a")])
    pattern = spl.neighborhood_pattern(graph, 2, measurements={"a": 1, "b": 2}, nodes=["a", "b"])
    assert np.array_equal(pattern, [[1, 1, 1], [0, 1, 1]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spl.block_pattern(2, 3), "a size for each subsystem"),
        (lambda: spl.block_pattern([1, 1], [2]), "measurements must hold 2 sizes"),
        (lambda: spl.block_pattern([1, -1], [2, 2]), "Each size in inputs"),
        (lambda: spl.block_pattern([1.5], [2]), "whole number"),
        (lambda: spl.block_pattern([], []), "at least one"),
        (lambda: spl.block_pattern({1: 2}, [2]), "in the order"),
        (lambda: spl.banded_pattern(3, -1), "lower"),
        (lambda: spl.banded_pattern(0, 1), "subsystems"),
        (lambda: spl.neighborhood_pattern(np.eye(2)), "networkx graph"),
        (lambda: spl.neighborhood_pattern(nx.Graph()), "at least one"),
        (lambda: spl.neighborhood_pattern(nx.path_graph(2), nodes=[0, 0]), "at most once"),
        (lambda: spl.neighborhood_pattern(nx.path_graph(2), nodes=[[0]]), "nodes of the graph"),
        (lambda: spl.neighborhood_pattern(nx.path_graph(2), inputs={0: 1}), "none for 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(spl.InputError, match=message):
        call()


def test_links_between_subsystems_become_blocks():
    links = np.array([[1, 0, 1], [0, 1, 1]])
    assert np.array_equal(spl.block_pattern(2, 3, links=links), np.kron(links, np.ones((2, 3))))
    assert spl.block_pattern([1, 0], [1, 1, 2], links=links).tolist() == [[True, False, True, True]]
    with pytest.raises(spl.InputError, match="measurements must hold 3 sizes"):
        spl.block_pattern(1, [2, 2], links=links)
    with pytest.raises(spl.InputError, match="links must be a matrix of 0 and 1"):
        spl.block_pattern(1, 1, links=[[2, -1], [-1, 2]])
