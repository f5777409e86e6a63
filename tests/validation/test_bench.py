"""That the benchmarks run and report. What they measure is not tested."""

import numpy as np
import pytest

from grise.cli import main
from grise.validation.bench import BENCHMARKS, peers
from grise.validation.bench.networks import NETWORKS
from grise.validation.bench.recovery import errors


@pytest.mark.thorough
def test_a_quick_run_reports_every_benchmark_and_what_it_skipped(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(peers.PEERS, "skglm", (peers.skglm, lambda: False))  # it compiles slowly
    names = [name for name in BENCHMARKS if name != "dask"]
    assert main(["bench", *names, "--quick", "-o", str(tmp_path)]) == 0
    report = (tmp_path / "results.md").read_text("utf-8")
    assert all(f"(`{name}`)" in report for name in names)
    assert "skipped: no dwave/dwave_samples.zip" in report
    assert "skipped: not installed" in capsys.readouterr().out
    assert (tmp_path / "scaling.svg").read_text("utf-8").startswith("<?xml")


def test_an_unknown_benchmark_is_refused(capsys):
    assert main(["bench", "warp"]) == 2
    assert "choose from 'passes'" in capsys.readouterr().err


def test_errors_count_false_and_missed_cliques_whatever_the_order_of_names():
    doubts = {("a", "b"): 0.1, ("b", "c"): 0.4}
    found = errors(doubts, [("b", "a"), ("c", "d"), ("a", "c", "e"), ("f",)])
    assert found == (1, 2, [(0.1, False), (0.4, True)])


def test_the_nine_models_have_the_sizes_that_the_manual_gives():
    models = [make(np.random.default_rng(0)) for make in NETWORKS.values()]
    assert [len(model.variables) for model in models] == [64, 36, 50, 48, 24, 50, 25, 24, 20]
    assert [len(model.edges()) for model in models[:-1]] == [128, 72, 75, 45, 36, 0, 50, 32]
