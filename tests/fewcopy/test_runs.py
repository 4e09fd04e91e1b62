"""Rounds one at a time, from devices and files, and saved."""

import numpy as np
import pytest

import shadowlab as sl
from tests import reference as ref
from tests.fewcopy.cheats import TESTS, few
from tests.fewcopy.test_bounds import GAMES

GHZ = sl.states.ghz(4)
TEST = few.stabilizer_test(GHZ)


@pytest.mark.parametrize("name", [*TESTS, *GAMES])
def test_records_are_saved_and_score_the_same(name, tmp_path):
    test = (TESTS | GAMES)[name][0]
    state = sl.states.random(test.n_qubits, seed=1)
    record = sl.hardware.run(
        lambda settings, shots: sl.simulate(state, settings, shots=shots),
        test.draw(30),
        shots=1,
        settings_per_job=7,
    )
    record.save(tmp_path / "run.h5")
    loaded = sl.load(tmp_path / "run.h5")
    assert loaded == record
    assert loaded.settings.test == test
    assert few.certify(loaded).successes == few.certify(record).successes
    halves = [record.select(settings=rows) for rows in (slice(9), slice(9, None))]
    assert sl.Record.join(halves) == record


def test_a_run_counts_down_and_resumes():
    run = few.Run(TEST, confidence=0.99)
    left = [run.progress.copies_left]
    for step in range(left[0]):
        question = run.ask()
        assert run.ask() is question
        shot = sl.simulate(GHZ, question, shots=1)
        left.append(
            run.answer([shot, shot.bits(0)[0], next(iter(shot.counts(0)))][step % 3]).copies_left
        )
        run = few.Run(run.record, confidence=0.99)
    assert left == list(range(left[0], -1, -1))
    assert few.certify(run.record, confidence=0.99).reached == run.progress.reached >= 0.99


def test_draws_are_fresh_unless_seeded():
    assert TEST.draw(50) != TEST.draw(50)
    record = sl.simulate(GHZ, TEST.draw(20, seed=1), shots=1)
    assert "seed" in few.certify(record).assumptions[0]


def test_fidelity_with_failed_rounds():
    source = sl.states.depolarized(GHZ, 0.1)
    truth, copies = source.fidelity(GHZ), TEST.copies_to_verify(0.8, noise=0.1)
    record = sl.simulate(source, TEST.draw(4000, seed=1), shots=1, seed=2)
    assert truth - 0.05 < few.certify_fidelity(record).fidelity < truth
    assert few.certify_fidelity(record, at_least=0.85).fidelity == 0.85
    assert not few.certify_fidelity(record, at_least=0.95)
    assert 50 < copies < 200
    record = sl.simulate(source, TEST.draw(20_000, share=0.2, seed=1), shots=1, seed=2)
    assert truth - 0.05 < few.certify_remaining(record).fidelity < truth
    assert len(np.unique(record.settings.copies)) == record.n_settings


def test_a_users_strategy():
    strategy = [(0.25, {"I": 0.5, "XX": 0.5}), (0.75, np.diag([1, 0, 0, 1]))]
    assert few.verification_test(sl.states.ghz(2), strategy).spectral_gap == pytest.approx(0.25)


RECORD = sl.simulate(GHZ, TEST.draw(20, seed=1), shots=1, seed=1)
BELL = sl.states.ghz(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: few.certify(RECORD.select(settings=[0, 1, 3])), "Round 2 is missing"),
        (lambda: few.certify(RECORD.select(settings=slice(9)), method="binomial"), "9 of 20"),
        (lambda: few.certify(sl.simulate(GHZ, RECORD.settings, shots=2)), "shots=1"),
        (lambda: few.certify_remaining(RECORD), "share"),
        (lambda: few.Run(RECORD), "fixed length"),
        (lambda: few.Run(TEST).answer("0000"), "No question"),
        (lambda: sl.purity(RECORD), "not valid"),
        (lambda: TEST.copies_needed(noise=0.6), "no number of copies"),
        (lambda: few.stabilizer_test(["ZI", "IX"]).copies_needed(), "no number of copies"),
        (lambda: few.singlet_test(2).copies_to_verify(0.9), "bounds no fidelity"),
        (
            lambda: few.stabilizer_test(sl.states.cluster(5, ring=True), witness="two_settings"),
            "odd",
        ),
        (lambda: few.stabilizer_test(sl.states.w(3)), "not built as"),
        (lambda: few.witness_test(2, {"I": -1, "XX": -1}, target=BELL), "no witness"),
        (lambda: few.witness_test(2, {"I": 1, "XX": 1}, target=BELL), "does not detect"),
        (lambda: few.verification_test(BELL, [(1, np.diag([1, 0, 0, 1]))]), "no spectral gap"),
        (lambda: few.verification_test(BELL, [(1, BELL.density_matrix())]), "No single axis"),
        (lambda: few.confidence(5, 4, 0.5), "only 4"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(sl.ShadowlabError, match=message):
        call()


def test_lopsided_readout_fools_only_axes_without_random_signs():
    tilted = np.linalg.eigh(sum(map(ref.pauli, "XYZ")))[1][:, 1]
    state, test = sl.states.product([[1, 0], tilted, tilted, [1, 0]]), few.cluster_test(4)
    found = [
        few.certify(
            sl.simulate(
                state,
                test.draw(50_000, random_signs=signs, seed=1),
                shots=1,
                readout_error=[[0, 0.05]],
                seed=2,
            )
        )
        for signs in (True, False)
    ]
    assert list(map(bool, found)) == [False, True]
    assert ["no random signs" in repr(certificate) for certificate in found] == [False, True]


def test_a_run_resumed_with_its_seed_asks_new_questions():
    run = few.Run(TEST, seed=1)
    for _ in range(12):
        run.answer(sl.simulate(GHZ, run.ask(), shots=1))
        run = few.Run(run.record, seed=1)
    assert len(np.unique(run.record.settings.axes, axis=0)) > 8


def test_numpy_scalars_and_the_exported_table(tmp_path):
    questions = few.lattice_test(np.int64(2), np.int8(3)).draw(np.int64(40), share=np.float32(0.5))
    questions.save(tmp_path / "questions.h5")
    record = sl.simulate(sl.states.zero(6), questions, shots=1)
    with pytest.warns(sl.ShadowlabWarning, match="fixed"):
        sl.export(record, tmp_path / "run.csv")
    loaded = sl.load(tmp_path / "run.csv", settings=tmp_path / "questions.h5")
    assert few.certify(loaded).successes == few.certify(record).successes
    assert few.confidence(np.uint8(255), np.uint8(255), 0.99, method="anytime") > 0.8
