import json

import pytest

import shadowlab as sl


@pytest.fixture
def days(run):
    records = [sl.simulate(sl.states.ghz(3), sl.Settings.grid(3), shots=50, seed=s) for s in (1, 2)]
    for name, record in zip("ab", records, strict=True):
        record.save(f"{name}.h5")
    return records


def test_join_and_select(run, days):
    run("join", "a.h5", "b.h5", "-o", "both.h5")
    assert sl.load("both.h5") == sl.Record.join(days)
    run("select", "a.h5", "--qubits", "2,0", "-o", "pair.h5")
    assert sl.load("pair.h5") == days[0].select(qubits=[2, 0])
    assert "twice" in run("join", "a.h5", "a.h5", "-o", "c.h5", status=2).err


def test_postselect_says_what_it_kept(run, days):
    assert "of 450 shots" in run("postselect", "a.h5", "--ancilla", "2=1", "-o", "one.h5").err
    assert sl.load("one.h5") == days[0].postselect({2: 1})
    run("postselect", "a.h5", "--parity", "even", "--qubits", "0-1", "-o", "even.h5")
    assert "All certificates are void" in run("info", "even.h5").out
    assert "All certificates are void" in run("analyze", "even.h5").out
    assert "QUBIT=BIT" in run("postselect", "a.h5", "--ancilla", "2", "-o", "c.h5", status=2).err
    assert "exactly one" in run("postselect", "a.h5", "-o", "c.h5", status=2).err


@pytest.mark.parametrize(
    "command", ["join a.h5 b.h5", "select a.h5 --qubits 0", "postselect a.h5 --ancilla 2=0"]
)
def test_nothing_is_overwritten(run, days, command):
    days[1].save("old.h5")
    assert "--force" in run(*command.split(), "-o", "old.h5", status=2).err
    assert "being read" in run(*command.split(), "-o", "a.h5", "--force", status=2).err
    assert [sl.load("a.h5"), sl.load("old.h5")] == days
    run(*command.split(), "-o", "old.h5", "--force")
    assert sl.load("old.h5") != days[1]


def test_info_on_settings(run):
    sl.random_settings(3, 20).save("plan.h5")
    assert "3 qubits, 20 haar settings" in run("info", "plan.h5").out
    assert json.loads(run("info", "plan.h5", "--json").out)["n_settings"] == 20


@pytest.mark.parametrize(
    "command",
    [
        "convert a.h5 {0} --calibration {0}",
        "circuits {0} --format angles -o {0}",
        "simulate a.h5 --state {0} --shots 5 -o {0}",
        "settings --qubits 3 --settings 5 --target {0} -o {0}",
        "settings --qubits 3 --settings 5 --observables {0} -o {0}",
    ],
)
def test_no_command_replaces_its_input(run, days, command):
    assert "being read" in run(*command.format("b.h5").split(), "--force", status=2).err
    assert sl.load("b.h5") == days[1]
