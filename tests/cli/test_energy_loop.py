"""From a Hamiltonian's file to its energy, by way of settings, circuits and counts."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2
from qiskit.quantum_info import SparsePauliOp, Statevector

import shadowlab as sl
from tests import reference as ref

SMALL = "III\n-2\nZII\n0.9\nIZZ\n-0.4\nXYI\n0.5\nYXI\n-0.3\nIYZ\n0.7\nZZX\n0.2\n"
READ = ["--option", "bit_order=qubit0_right"]


def index():
    with Path("circuits/index.csv").open() as file:
        return list(csv.DictReader(file))


def counts_from_qiskit(column="shots"):
    counts = []
    for seed, row in enumerate(index()):
        state = Statevector(qasm2.load(f"circuits/{row['file']}").remove_final_measurements(False))
        drawn = np.random.default_rng(seed).multinomial(int(row[column]), state.probabilities())
        counts.append({f"{i:0{state.num_qubits}b}": int(drawn[i]) for i in np.flatnonzero(drawn)})
    return counts


def energy(run, *options):
    (row,) = json.loads(run("analyze", "run.h5", "--json", *options).out)["energy"]
    return row["estimate"]["value"], row["estimate"]["stderr"]


@pytest.mark.parametrize("gates", [[], ["--entangling", "--depth", 2]])
@pytest.mark.parametrize("guess", ["100", "100000100000"], ids=["small", "LiH"])
def test_file_settings_circuits_counts_energy(run, guess, gates):
    text = SMALL if len(guess) == 3 else ref.public_data("molecules/LiH.txt").read_text()
    Path("h.txt").write_text(text)
    start = f'OPENQASM 2.0; include "qelib1.inc"; qreg q[{len(guess)}]; '
    start += "".join(f"x q[{q}];" for q, bit in enumerate(guess) if bit == "1")
    Path("state.qasm").write_text(start + "ry(0.7) q[1]; cx q[1], q[0]; s q[1]; rx(0.4) q[2];")
    words = text.split()
    operator = SparsePauliOp([w[::-1] for w in words[::2]], [complex(w) for w in words[1::2]])
    exact = Statevector(qasm2.load("state.qasm")).expectation_value(operator).real

    design = ["--shots", 4000, "--guess", guess, "--setting-cost", 20, "--seed", 1, *gates]
    run("settings", "--hamiltonian", "h.txt", *design, "-o", "plan.h5")
    facts = json.loads(run("info", "plan.h5", "--json").out)
    assert sum(facts["shots"]) == 4000
    assert max(facts["two_qubit_depth"]) in ((1, 2) if gates else (0,))
    run("circuits", "plan.h5", "--prepare", "state.qasm", "-o", "circuits")
    assert [int(row["shots"]) for row in index()] == facts["shots"]
    Path("counts.json").write_text(json.dumps(counts_from_qiskit()))
    run("convert", "counts.json", "run.h5", "--option", "settings=plan.h5", *READ)
    value, error = energy(run, "--hamiltonian", "h.txt")
    assert abs(value - exact) < 4 * error < 0.25

    noisy = ["--readout-error", 0.05, "--calibrate", "--seed", 2, "--force"]
    run("simulate", "plan.h5", "--state", "state.qasm", *noisy, "-o", "run.h5")
    value, error = energy(run, "--hamiltonian", "h.txt")
    assert abs(value - exact) < 4 * error < 0.4


@pytest.fixture
def plan(run):
    Path("h.txt").write_text(SMALL)
    run("settings", "--hamiltonian", "h.txt", "--shots", 900, "--seed", 1, "-o", "plan.h5")
    return sl.load_settings("plan.h5")


def test_a_pilot_reaches_the_design_and_is_never_overwritten(run, plan):
    run("simulate", "plan.h5", "--state", "1+0", "--seed", 1, "-o", "run.h5")
    again = ["settings", "--hamiltonian", "h.txt", "--shots", 900, "--seed", 1, "--pilot", "run.h5"]
    run(*again, "-o", "next.h5")
    hamiltonian, pilot = sl.load_observable("h.txt"), sl.load("run.h5")
    wanted = sl.grouped_settings(3, hamiltonian, n_shots=900, seed=1, pilot=pilot)
    assert sl.load_settings("next.h5") == wanted != plan
    assert "being read" in run(*again, "-o", "run.h5", "--force", status=2).err
    assert "being read" in run(*again, "-o", "h.txt", "--force", status=2).err


def test_tables_and_folders_of_counts_keep_the_plan(run, plan):
    run("simulate", "plan.h5", "--state", "w", "-o", "run.csv")
    assert sl.load("run.csv", settings=plan).settings == plan
    run("circuits", "plan.h5", "--format", "angles", "-o", "angles.csv")
    assert np.loadtxt("angles.csv", delimiter=",", skiprows=1)[::3, 4].tolist() == list(plan.shots)
    run("circuits", "plan.h5", "--format", "qasm2", "-o", "circuits")
    Path("counts").mkdir()
    for row, counts in zip(index(), listed := counts_from_qiskit(), strict=True):
        Path("counts", row["file"]).with_suffix(".json").write_text(json.dumps(counts))
    record = sl.load("counts", settings="plan.h5", bit_order="qubit0_right")
    assert (record.settings, record.shots.tolist()) == (plan, list(plan.shots))
    with pytest.warns(sl.ShadowlabWarning, match="other shots than planned"):
        sl.load(listed[1:] + listed[:1], format="counts", settings=plan, bit_order="qubit0_right")


def test_a_calibration_from_two_circuits(run):
    Path("zeros.json").write_text(json.dumps([{"00": 90, "01": 10}, {"11": 80, "01": 20}]))
    bases = ["--option", "ensemble=fixed", "--option", "bases=Z+Z+,Z-Z-"]
    run("convert", "zeros.json", "zeros.h5", *READ, *bases)
    rates = sl.Calibration.from_record(sl.load("zeros.h5")).error_rates.value
    assert np.allclose(rates, [[[0.1, 0], [0, 0.2]]])


def test_options_that_conflict_are_named(run, plan):
    for arguments, named in [
        (["settings", "--hamiltonian", "h.txt"], "needs --shots"),
        (["settings", "--hamiltonian", "h.txt", "--settings", 5], "--settings does not go"),
        (["settings", "--hamiltonian", "h.txt", "--shots", 50, "--depth", 1], "--entangling"),
        (["settings", "--qubits", 2, "--settings", 5, "--setting-cost", 1], "--setting-cost goes"),
        (["settings", "--qubits", 2], "--settings"),
        (["simulate", "plan.h5", "--state", "w", "--shots", 900], "900 in all"),
    ]:
        assert named in run(*arguments, "-o", "new.h5", status=2).err


def test_fixed_settings_that_repeat_can_be_written_once(run):
    bases = ["ZX", "ZX", "YZ", "ZX", "XX"] * 4
    sl.Settings.from_bases(bases, ensemble="fixed").save("plan.h5")
    assert "Only 3 of them differ" in run("circuits", "plan.h5", "-o", "all").err
    assert len(list(Path("all").iterdir())) == 20
    run("circuits", "plan.h5", "--distinct", "--format", "qasm2", "-o", "circuits")
    assert [row["file"] for row in index()] == [f"setting_0{row}.qasm" for row in (0, 2, 4)]
    Path("counts.json").write_text(json.dumps(counts_from_qiskit("repeats")))
    record = sl.load("counts.json", settings="circuits/settings.h5", bit_order="qubit0_right")
    assert record.settings.bases.tolist() == [[2, 0], [1, 2], [0, 0]]
    assert record.shots.tolist() == [12, 4, 4]
    run("settings", "--qubits", 1, "--settings", 20, "--ensemble", "pauli", "-o", "random.h5")
    assert "bias" in run("circuits", "random.h5", "--distinct", "-o", "new", status=2).err
