"""What a missing optional package is met with."""

import pytest

from shadowlab.base.errors import MissingExtraError, import_extra


def test_the_error_gives_a_command_with_and_without_a_checkout():
    with pytest.raises(MissingExtraError) as caught:
        import_extra("not_a_package", "qiskit")
    first, second = str(caught.value).splitlines()
    assert first.endswith('pip install ".[qiskit]"')
    assert second.count('"qiskit') == 2
    assert "aer" not in second
