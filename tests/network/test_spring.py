import numpy as np
import pandas as pd
import pytest

import gridlab
from gridlab.network.mclr import mclr
from gridlab.pipeline.columns import Columns

QUICK = {"subsamples": 10, "lambdas": 15}


def band(n, p, seed=0):
    covariance = np.linalg.inv(np.eye(p) - 0.4 * (np.eye(p, k=1) + np.eye(p, k=-1)))
    scale = np.sqrt(np.diag(covariance))
    return gridlab.simulate(n, "tru", covariance / np.outer(scale, scale), pi0=0.4, seed=seed)


def test_recovers_a_band_graph():
    edges = gridlab.spring(band(500, 50)).edges
    true = edges[edges["target"] - edges["source"] == 1]
    assert len(true) >= 0.9 * 49
    assert len(true) >= 0.8 * len(edges)
    assert (true["weight"] > 0).all()


def test_stars_picks_the_last_stable_lambda():
    network = gridlab.spring(band(200, 30), **QUICK)
    chosen = network.path["selected"].idxmax()
    assert (
        network.path["instability"][: chosen + 1].max()
        <= 0.1
        < network.path["instability"][chosen + 1]
    )
    share = network.stability[np.triu_indices(30, 1)]
    assert network.path["instability"][chosen] == pytest.approx(np.mean(4 * share * (1 - share)))
    assert np.count_nonzero(network.weights) == 2 * len(network.edges)


def test_seeded_whatever_the_threads():
    X = band(200, 30)
    one, two, other = (
        gridlab.spring(X, **QUICK, threads=t, seed=s) for t, s in [(1, 0), (3, 0), (1, 1)]
    )
    pd.testing.assert_frame_equal(one.edges, two.edges, check_exact=True)
    assert not one.path.equals(other.path)


def test_a_rare_taxon_warns_once():
    frame = pd.DataFrame(band(200, 30)).assign(rare=np.eye(200)[0])
    with pytest.warns(gridlab.GridlabWarning, match="'rare'.*subsample") as caught:
        assert len(gridlab.spring(frame, "truncated", **QUICK).edges) > 20
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("rows", "lambdas", "message"),
    [
        (200, [0.99, 0.98], "empty"),
        (200, [0.5, 0.45], "end of the path"),
        (200, [0.02, 0.01], "start of the path"),
        (20, 15, "few"),
    ],
)
def test_trouble_is_put_in_words(rows, lambdas, message):
    with pytest.warns(gridlab.GridlabWarning):
        network = gridlab.spring(band(rows, 30), subsamples=10, lambdas=lambdas)
    assert message in " ".join(network.notes)


def test_too_few_samples():
    with pytest.raises(gridlab.InputError, match="too few samples"):
        gridlab.spring(band(5, 4))


def test_mclr_by_hand():
    counts = np.exp([[0.0, 2, -np.inf], [1, 1, 4], [-np.inf] * 3])
    assert np.allclose(mclr(Columns.of(counts)).values, [[1, 3, 0], [1, 1, 4], [0, 0, 0]])
    with pytest.raises(gridlab.InputError, match="negative"):
        mclr(Columns.of(-counts))
