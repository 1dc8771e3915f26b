import pytest

from layers.data.database import Damaged
from layers.data.journal import Journal
from layers.data.readings import Reading
from tests.alerts.helpers import Book, finding, make_site
from tests.model.test_scans import site_with

SITE, PAGE, BATCHES = site_with("a", "b"), 4096, 400


def batch(number):
    return [Reading(name, (number * 10 + k) * 10**9, number) for k in range(10) for name in "ab"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    with Journal(tmp_path_factory.mktemp("whole"), SITE) as journal:
        journal._writer.execute("PRAGMA synchronous = OFF")
        journal.set_note("client_id", "mine")
        for number in range(1, BATCHES + 1):
            journal.append(batch(number), (), number)
    return {path.name: path.read_bytes() for path in journal.path.parent.iterdir()}


@pytest.mark.parametrize(
    ("wiped", "least"),
    [((0, 1), 400), ((1, 3), 400), ((30, 31), 390), ((20, 40), 220), ((45, None), 200)],
    ids=["header", "notes and sensors", "a page", "many pages", "cut short"],
)
def test_all_that_can_be_read_is_saved_and_nothing_else(tmp_path, whole, wiped, least):
    for name, data in whole.items():
        (tmp_path / name).write_bytes(data)
    data, (first, last) = whole["journal.sqlite"], wiped
    rest = b"\xa5" * (last - first) * PAGE + data[last * PAGE :] if last else b""
    (tmp_path / "journal.sqlite").write_bytes(data[: first * PAGE] + rest)
    with Journal(tmp_path, site_with("new", "b", "a")) as journal:
        if not journal.incidents:
            with pytest.raises(Damaged):
                journal.read(0, BATCHES)
            journal.mend()
            assert journal.end == BATCHES
        saved = journal.read(0, BATCHES)
        assert len(saved) >= least
        assert all(each.readings == batch(each.position) for each in saved)
        assert journal.note("client_id", None) == "mine"
        assert journal.append(saved[0].readings + batch(999), (), 999) == 20
        assert f"{len(saved)} batches" in journal.incidents[0]
    assert len(list(tmp_path.glob("journal.sqlite.damaged-*[0-9]"))) == 1


def test_the_alerts_that_stand_outlive_a_damaged_page_of_their_history(tmp_path):
    book = Book(tmp_path, make_site(off_delay=0.0))
    book.trail._database.execute("PRAGMA synchronous = OFF")
    for _ in range(50):
        book.scan()
        book.scan(finding())
    book.do("acknowledge")
    book.close()
    data = bytearray((tmp_path / "alerts.sqlite").read_bytes())
    at = data.index(b'"number":40,') // PAGE * PAGE
    data[at : at + PAGE] = bytes(PAGE)
    (tmp_path / "alerts.sqlite").write_bytes(data)
    book = Book(tmp_path, make_site())
    assert book.state_of("PT-1") == "acknowledged"
    assert 90 < len(book.events(0, 1000)) < 100
    assert book.events(39, 1)[0]["number"] > 40
    assert "salvaged" in book.trail.incidents[0]
    book.close()
