import io
from itertools import count, islice
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from onebitrec import synthetic
from onebitrec.cli.experiments import reproduce
from onebitrec.solvers import MLE, OBSVT1
from onebitrec.solvers.obsvt import obsvt_path
from onebitrec.synthetic import experiments, printed, timing
from onebitrec.synthetic.trials import TUNING_SEED, Draw, Setting

SMALL = Setting(size=40, rank=2)


@pytest.mark.slow
def test_the_command_writes_every_panel_and_prints_the_means(tmp_path):
    pytest.importorskip("matplotlib")
    result = CliRunner().invoke(reproduce, ["--quick", "-o", str(tmp_path / "new")])
    assert result.exit_code == 0, result.output

    errors = pd.read_csv(tmp_path / "new" / "errors.csv")
    assert set("abcdef") == set(errors["experiment"]) and set(errors["seed"]) == {0, 1}
    assert np.isfinite(errors["relative_error"]).all()
    means = pd.read_csv(io.StringIO(result.stdout))["relative_error"]
    assert means.mean() == pytest.approx(errors["relative_error"].mean(), abs=1e-3)
    assert (pd.read_csv(tmp_path / "new" / "times.csv")["seconds"] > 0).any()
    for name in ("errors.png", "times.png"):
        assert (tmp_path / "new" / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_rounds_help_an_inner_solver_that_was_cut_short():
    base = Setting(size=80, rank=2, sequences=3, iterations=20)
    only_variants = experiments.Extent(base, seeds=1, shares=(), sequences=(), dither_shares=())
    errors = experiments.measure_errors(only_variants, lambda: None)
    assert set(errors["experiment"]) == {"variants", "sketches", "rounds"}
    short = errors[errors["series"] == "15 inner iterations"].set_index("x")["hamming_distance"]
    assert short[3] < short[1]


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "taken").touch()
    with pytest.raises(OSError, match="it is a file"):
        synthetic.reproduce(tmp_path / "taken")


def test_settings_are_tuned_on_a_draw_that_is_never_scored():
    tuning, *scored = experiments.Extent().draws(SMALL)
    assert scored and not any(np.allclose(draw.truth, tuning.truth) for draw in scored)


def test_the_tuned_solver_gives_the_best_iterate_of_the_tuning_run():
    draw = Draw(SMALL, TUNING_SEED)
    solver = printed.obsvt(draw, OBSVT1)
    errors = [draw.error(each) for each in islice(obsvt_path(solver, draw.problem), 150)]
    assert draw.error(draw.estimate(solver)) == pytest.approx(min(errors), rel=0.03)


def test_the_full_svd_baseline_solves_the_same_problem_as_mle():
    draw = Draw(SMALL, 0)
    radius = 0.5 * draw.nuclear_norm
    dense = next(islice(timing.full_svd_mle(draw, radius), 150, None))
    solver = MLE.published(radius=radius, noise=1.0, validation=0, tolerance=1e-4)
    assert synthetic.relative_error(draw.estimate(solver), dense) < 0.1


@pytest.mark.parametrize(("platform", "seconds"), [("win32", 1), ("linux", 16)])
def test_windows_is_timed_by_its_fine_clock(monkeypatch, platform, seconds):
    clocks = SimpleNamespace(perf_counter=count().__next__, process_time=count(0, 16).__next__)
    monkeypatch.setattr(timing, "time", clocks)
    monkeypatch.setattr(timing, "sys", SimpleNamespace(platform=platform))
    assert -timing.clock() + timing.clock() == seconds
