"""Study files on real Ray actors."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from msamt_dist import InputError, run_study
from msamt_dist.runs.folder import RunFolder
from msamt_dist.tables.export import export_csv

pytestmark = pytest.mark.usefixtures("shared_ray")


def resume(bowl, **options):
    return run_study(bowl.path, bowl.run, resume=True, **options)


def kept(bowl):
    return {path.name for path in bowl.run.glob("evaluations/*")}


def test_more_workers_than_cores_all_run_at_once_and_a_killed_actor_costs_nothing(bowl, wait_until, capfd):
    workers = min(os.cpu_count() + 1, 5)
    bowl.hold_after(0)
    with ThreadPoolExecutor() as thread:
        running = thread.submit(run_study, bowl.path, bowl.run, workers=workers)
        try:
            wait_until(lambda: len(bowl.calls()) == workers)
            actors = [p for p in psutil.Process().children(recursive=True) if p.name().startswith("ray::Worker.eva")]
            actors[0].send_signal(signal.SIGKILL)
            wait_until(lambda: len(bowl.calls()) == workers + 1)
        finally:
            bowl.release()
    assert [(entry["status"], entry["error"]) for entry in running.result().history] == [("ok", None)] * 12
    assert len(bowl.calls()) == 13
    assert capfd.readouterr() == ("", ""), "Ray's own messages stay out of the terminal"


def test_a_design_that_takes_its_actor_down_every_time_fails_and_the_run_goes_on(bowl):
    ours = f"__import__('psutil').Process({os.getpid()}).children(recursive=True)"
    kill = f"[p.kill() for p in {ours} if p.is_running() and p.name().startswith('ray::Worker.eva')]; time.sleep(60)"
    bowl.model(f"if v['a'] == 0.125: {kill}")
    bowl.settings["variables"]["a"]["initial"] = 0.125
    bowl.write(workers=1, budget={"evaluations": 3})
    first, *others = run_study(bowl.path, bowl.run).history
    assert "lost 3 times" in first["error"] and [entry["status"] for entry in others] == ["ok", "ok"]
    assert len(bowl.calls()) == 3 + 2


def test_a_licence_outage_stops_the_run_and_its_failures_can_be_run_again_for_free(bowl):
    bowl.write(budget={"evaluations": 26})
    (bowl.home / "down").touch()
    with pytest.warns(RuntimeWarning, match="in a row.*licence server is down"):
        stopped = run_study(bowl.path, bowl.run)
    assert 20 <= stopped.nfev < 26
    assert 'raise RuntimeError("licence server is down")' in (bowl.run / "evaluations" / "0.log").read_text()

    (bowl.home / "down").unlink()
    result = resume(bowl, retry_failed=True)
    assert [entry["status"] for entry in result.history] == ["ok"] * 26
    assert [entry["x"] for entry in stopped.history[:5]] == [entry["x"] for entry in result.history[:5]]
    assert not kept(bowl)


def test_designs_that_fail_again_do_not_stop_a_retry(bowl):
    bowl.model("assert len((HOME / 'calls').read_text().splitlines()) in range(1, 50, 2)")
    bowl.write(budget={"evaluations": 50}, workers=1)
    run_study(bowl.path, bowl.run)
    result = resume(bowl, retry_failed=True)
    assert (result.success, result.nfev, len(bowl.calls())) == (True, 50, 75)


def test_what_may_change_on_resume(bowl):
    bowl.write(seed=None)
    first = run_study(bowl.path, bowl.run, evaluations=4, workers=1)
    assert resume(bowl).nfev == 4, "the command line's budget holds while the file's is untouched"

    journal = (bowl.run / "journal.jsonl").read_bytes()
    original = dict(bowl.settings)
    for change, named in [
        ({"variables": original["variables"] | {"c": {"low": -2, "high": 1}}}, r"variables changed \(c\).*`was`"),
        ({"variables": {"a": original["variables"]["a"]}}, "make it a constant"),
        ({"variables": original["variables"] | {"b": {"low": -1, "high": 1, "size": 2}}}, "`size` differs"),
    ]:
        bowl.settings = dict(original)
        bowl.write(**change)
        with pytest.raises(InputError, match=named):
            resume(bowl, accept_changes=True)
    assert (bowl.run / "journal.jsonl").read_bytes() == journal

    bowl.settings = original
    simulator = {"function": "model.py:evaluate", "timeout": "10m", "resources": {"cpus": 2}}
    bowl.write(budget={"evaluations": 6}, simulator=simulator)
    longer = resume(bowl)
    assert (longer.nfev, longer.seed) == (6, first.seed)

    bowl.model("v['a'] += 0")
    with pytest.raises(InputError, match="--accept-changes"):
        resume(bowl)
    assert resume(bowl, accept_changes=True).nfev == resume(bowl).nfev == 6
    assert len(bowl.calls()) == 6


def test_a_simulator_that_does_not_import_is_mended_and_resumed_at_no_cost(bowl):
    model = bowl.path.with_name("model.py")
    model.write_text("import a_missing_solver\n" + model.read_text())
    with pytest.warns(RuntimeWarning, match="a_missing_solver"):
        assert run_study(bowl.path, bowl.run, workers=1).nfev == 0
    (pending,) = RunFolder(bowl.run).read().pending.values()

    bowl.model()
    bowl.write(rules=[f"abs(a - {pending.x['a']}) >= 0.01"])
    result = resume(bowl, evaluations=3)
    assert [entry["status"] for entry in result.history] == ["ok"] * 3
    assert pending.x not in [entry["x"] for entry in result.history], "it breaks the new rule"


def test_warm_start_rows_cost_no_budget_and_an_export_is_one(bowl):
    table = bowl.path.with_name("earlier.csv")
    table.write_text("a,b,cost\n0.3,-0.4,-7\n0.5,0.5,0.85\n0.125,0.25,\n")
    bowl.write(warm_start={"file": "earlier.csv", "verify": False}, workers=1, budget={"evaluations": 3})
    result = run_study(bowl.path, bowl.run)
    assert (result.nfev, result.fun) == (3, -7)
    assert [entry["source"] == "imported" for entry in result.history] == [True, True, False, False, False]
    assert bowl.calls()[0]["x"] == {"a": 0.125, "b": 0.25} and len(bowl.calls()) == 3

    with table.open("w", newline="") as file:
        export_csv(RunFolder(bowl.run).read(), file)
    again = run_study(bowl.path, bowl.home / "second")
    assert [(e["x"], e["value"]) for e in again.history[:5]] == [(e["x"], e["value"]) for e in result.history]
    assert len({tuple(entry["x"].values()) for entry in again.history}) == 8


@pytest.mark.parametrize("keep", ["all", "failed", "none"])
def test_kept_folders_of_a_maximised_constrained_study(bowl, keep):
    bowl.model("pathlib.Path('deck.txt').write_text(repr(v['a'])); assert v['a'] > -0.3")
    bowl.write(
        simulator={"function": "model.py:evaluate", "keep": keep},
        objective={"maximize": "cost"},
        constraints={"total": {"max": 0.9}},
        workers=1,
    )
    result = run_study(bowl.path, bowl.run)
    feasible = [entry for entry in result.history if entry["outputs"].get("total", 1) <= 0.9]
    best = max(feasible, key=lambda entry: entry["outputs"]["cost"])
    assert (result.x, result.fun) == (best["x"], best["outputs"]["cost"])

    failed = {entry["id"] for entry in result.history if entry["status"] == "failed"}
    folders = {"all": set(range(12)), "failed": failed | {best["id"]}, "none": set()}[keep]
    assert failed and kept(bowl) == {f"{number}.log" for number in failed} | set(map(str, folders))
    for number in folders:
        assert (bowl.run / f"evaluations/{number}/deck.txt").read_text() == repr(result.history[number]["x"]["a"])


def test_after_a_resume_every_row_has_the_derived_outputs_in_force(bowl, shared_ray, capsys):
    bowl.path.with_name("earlier.csv").write_text("a,b,cost,price,half\n0.5,0.5,0.85,2,0.5\n")
    derived = {"price": "2 * total", "taxed": "price + 1", "half": "total / 2", "gone": "a", "root": "abs(a)"}
    bowl.write(derived=derived, constraints={"half": {"max": 5}}, workers=1)
    bowl.write(warm_start={"file": "earlier.csv", "verify": False})
    run_study(bowl.path, bowl.run, evaluations=3)
    del derived["gone"]
    bowl.write(derived=derived | {"price": "100 * total", "root": "sqrt(-1 - a * a)", "new": "half + cost"})
    result = run_study(bowl.path, bowl.run, evaluations=5, resume=True, progress=True)
    said = capsys.readouterr().err
    assert "derived.price is now 100 * total (was 2 * total)." in said and "in 4 earlier evaluation(s)" in said

    imported, *simulated = RunFolder(bowl.run).read().in_order()
    assert imported.outputs == {"cost": 0.85, "half": 0.5, "new": 1.35}
    assert [row.outputs for row in simulated] == [entry["outputs"] for entry in result.history[1:]]
    for row in simulated:
        cost, total = row.outputs["cost"], row.outputs["total"]
        expected = {"price": 100 * total, "taxed": 100 * total + 1, "half": total / 2, "new": total / 2 + cost}
        assert row.outputs == expected | {"cost": cost, "total": total}
