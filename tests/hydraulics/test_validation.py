import pytest

from tests.hydraulics.validation import CASES, errors_of


@pytest.mark.parametrize("name", CASES)
def test_case_agrees_with_its_reference(name, reference):
    case = CASES[name]
    errors = errors_of(case, reference(case["data"]))
    assert len(errors) > 20
    assert errors.max() < case["tolerance"]
