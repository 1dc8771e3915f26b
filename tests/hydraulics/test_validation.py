import pytest

from tests.hydraulics.validation import CASES, errors_of, folder_of


@pytest.mark.parametrize("name", CASES)
def test_case_agrees_with_its_reference(name, reference):
    case = CASES[name]
    errors = errors_of(case, folder_of(name, reference))
    assert len(errors) > (20 if "data" in case else 7)
    assert errors.max() < case["tolerance"]
