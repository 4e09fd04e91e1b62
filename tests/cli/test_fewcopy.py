"""Planning a few-copy test, and scoring a lab's table."""

import json
from pathlib import Path

import pytest

import shadowlab as sl


@pytest.mark.parametrize(
    ("test", "state"), [(["ghz", "--qubits", 5], sl.states.ghz(5)), (["chsh"], sl.states.ghz(2))]
)
def test_a_filled_table_is_scored(run, test, state):
    run("fewcopy", "plan", *test, "--copies", 400, "-o", "q.h5", "--table", "run.csv", "--seed", 1)
    record = sl.simulate(state, sl.load_settings("q.h5"), shots=1, seed=2)
    header, *rows = Path("run.csv").read_text().splitlines()
    rows = [row + next(iter(record.counts(i))).lstrip("0").zfill(1) for i, row in enumerate(rows)]
    score = ["fewcopy", "score", "run.csv", "--questions", "q.h5", "--json"]
    Path("run.csv").write_text("\r\n".join([header, *rows]), encoding="utf-8-sig")
    found = json.loads(run(*score).out)
    assert found["entanglement"]["certified"]
    assert found["entanglement"]["successes"] == sl.fewcopy.certify(record).successes
    Path("run.csv").write_text("\n".join([header, *rows[:5]]))
    assert json.loads(run(*score).out)["entanglement"]["copies_left"] > 0
    Path("run.csv").write_text("\n".join([header, *rows[:5], *rows[6:]]))
    assert "Round 5 is missing" in run(*score, status=2).err
    record.save("run.h5")
    assert "Certified at 95%" in run("analyze", "run.h5").out


def test_plans(run):
    plan = ["fewcopy", "plan", "--json"]
    assert json.loads(run(*plan, "ring", "--qubits", 500, "--confidence", 0.99).out)["copies"] == 17
    assert json.loads(run(*plan, "single-ring", "--qubits", 24).out)["copies"] == 1
    assert json.loads(run(*plan, "lattice", "--qubits", 36, "--columns", 6).out)["copies"] == 1
    assert "needs --qubits" in run(*plan, "singlets", status=2).err
