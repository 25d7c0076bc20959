import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans

from msamt_dist.formulation.goals import SingleOutput
from msamt_dist.search.archive import Archive
from msamt_dist.search.paper.partition import k_means, partition


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def samples_of(x, y):
    archive = Archive(x.shape[1], SingleOutput())
    for index, (point, value) in enumerate(zip(x, y, strict=True)):
        archive.open(index, point, point, {})
        archive.close(index, np.array([value]), [])
    return archive.table()


def test_k_means_ends_where_scikit_learn_would_stay(rng):
    x = rng.random((80, 4))
    centres, labels = k_means(x, 3, rng)
    reference = KMeans(3, init=centres, n_init=1).fit(x)
    assert centres == pytest.approx(reference.cluster_centers_)
    assert (labels == reference.labels_).all()


def test_regions_are_disjoint_cover_the_cube_and_are_ordered_by_their_best(rng):
    x, y, probes = rng.random((90, 20)), rng.random(90), rng.random((200, 20))
    regions = partition(samples_of(x, y), 4, 2, rng)
    inside = np.array([region.outside(probes) == 0 for region in regions])
    assert (inside.sum(axis=0) == 1).all()
    assert [regions[at].index for at in inside.argmax(axis=0)] == list(cdist(probes, regions[0].centres).argmin(axis=1))
    assert sorted(np.concatenate([region.members for region in regions])) == list(range(90))
    assert (np.diff([y[region.members[0]] for region in regions]) > 0).all()
    for region in regions:
        assert (region.outside(x[region.members]) == 0).all()
        assert (np.diff(y[region.members]) > 0).all()


def test_a_small_region_borrows_the_samples_nearest_to_its_centre(rng):
    x = np.r_[np.linspace(0, 0.11, 12), 0.9, 0.95, 1][:, None]
    large, small = partition(samples_of(x, x[:, 0]), 2, 5, rng)
    assert sorted(large.training) == list(range(12))
    assert sorted(small.members) == [12, 13, 14]
    assert sorted(small.training) == [10, 11, 12, 13, 14]


@pytest.mark.parametrize(("x", "count"), [([[0.5]] * 6, 1), ([[0.1], [0.9]], 2)])
def test_there_are_no_more_regions_than_distinct_samples(x, count, rng):
    assert len(partition(samples_of(np.array(x), np.zeros(len(x))), 5, 2, rng)) == count


def test_of_too_many_samples_the_best_and_a_random_draw_count(rng):
    regions = partition(samples_of(rng.random((300, 2)), np.arange(300.0)), 2, 4, rng, most=40)
    rows = np.sort(np.concatenate([region.members for region in regions]))
    assert len(set(rows)) == 40
    assert list(rows[:20]) == list(range(20))
    assert rows[-1] > 200
