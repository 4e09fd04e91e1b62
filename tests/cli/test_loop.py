"""From settings to results without Python."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2
from qiskit_aer import AerSimulator

import shadowlab as sl

PREPARE = (
    'OPENQASM 2.0;\r\ninclude "qelib1.inc";\r\nqreg q[3];\r\nx q[0];\r\nh q[2];\r\ns q[2];\r\n'
)


def test_through_circuits_and_counts(run):
    run("settings", "--qubits", 3, "--settings", 27, "--ensemble", "grid", "-o", "plan.h5")
    Path("prepare.qasm").write_text(PREPARE, encoding="utf-8-sig")
    run("circuits", "plan.h5", "--prepare", "prepare.qasm", "-o", "circuits")
    circuits = [qasm2.load(path) for path in sorted(Path("circuits").iterdir())]
    counts = AerSimulator().run(circuits, shots=50, seed_simulator=0).result().get_counts()
    Path("counts.json").write_text(json.dumps(counts))
    convert = ["convert", "counts.json", "run.h5", "--option", "settings=plan.h5"]
    assert "bit_order" in run(*convert, status=2).err
    run(*convert, "--option", "bit_order=qubit0_right")
    Path("observables.txt").write_text("3\n1 Z 0\n2 Z 1 Y 2\n")
    Path("subsystems.txt").write_text("3\n2 2 0\n")
    lists = ["--observables", "observables.txt", "--subsystems", "subsystems.txt"]
    found = json.loads(run("analyze", "run.h5", "--json", *lists).out)
    assert [row["expectation"]["value"] for row in found["observables"]] == [-1, 1]
    assert found["subsystems"][0]["qubits"] == [2, 0]
    assert "empty folder" in run("circuits", "plan.h5", "-o", "circuits", status=2).err


@pytest.mark.parametrize("to", ["csv", "huang", "pennylane", "randommeas"])
def test_through_the_simulator_and_each_format(run, to):
    run("settings", "--qubits", 4, "--settings", 300, "--ensemble", "pauli", "-o", "plan.h5")
    run("simulate", "plan.h5", "--state", "01+-", "--shots", 1, "-o", "run.h5")
    run("convert", "run.h5", "other", "--to", to)
    run("convert", "other", "back.h5")
    assert np.array_equal(sl.load("back.h5").bits(), sl.load("run.h5").bits())
    assert sl.load("back.h5").settings == sl.load_settings("plan.h5")


def test_angles_and_calibration(run):
    run("settings", "--qubits", 2, "--settings", 400, "--seed", 1, "-o", "plan.h5")
    run("circuits", "plan.h5", "--format", "angles", "-o", "angles.csv")
    table = np.loadtxt("angles.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, 2:], sl.load_settings("plan.h5").angles.reshape(-1, 2))
    for state in ("ghz", "zero"):
        options = ["--shots", 50, "--readout-error", 0.1, "-o", f"{state}.h5"]
        run("simulate", "plan.h5", "--state", state, *options)
    run("convert", "ghz.h5", "both.h5", "--calibration", "zero.h5")
    assert sl.load("both.h5").calibration.record == sl.load("zero.h5")


def test_nothing_is_overwritten_unasked(run):
    draw = ["settings", "--qubits", 2, "--settings", 20, "-o", "plan.h5"]
    run(*draw)
    before = Path("plan.h5").read_bytes()
    assert "--force" in run(*draw, status=2).err
    simulate = ["simulate", "plan.h5", "--state", "w", "--shots", 2, "-o"]
    assert "--force" in run(*simulate, "plan.h5", status=2).err
    assert "no outcomes" in run("analyze", "plan.h5", status=2).err
    run(*simulate, "run.h5")
    assert "being read" in run("convert", "run.h5", "run.h5", "--force", status=2).err
    assert "format" in run("convert", "run.h5", "run.dat", status=2).err
    assert Path("plan.h5").read_bytes() == before
    run(*draw, "--force")
    assert Path("plan.h5").read_bytes() != before
