"""That the benchmarks run and report. What they measure is not tested."""

from grise.cli import main
from grise.validation.bench import BENCHMARKS, peers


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
