"""Compiles the usual kernels into numba's cache, or each of pytest's workers would at once."""

from onebitrec import Recommender
from onebitrec._support.notices import no_notices
from onebitrec.server.warming import warm_up_without_a_model
from onebitrec.solvers import OBSVT2, Bayes
from tests.recommender import planted, small_data

if __name__ == "__main__":
    with no_notices():
        warm_up_without_a_model()
        Recommender("offsets", sequence=True).fit(planted.thumbs())
        for solver in Bayes(draws=10), OBSVT2(precision="double", iterations=3):
            Recommender(solver).fit([small_data.stars(), small_data.pairs(200)])
