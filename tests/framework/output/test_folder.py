import errno
from pathlib import Path

import numpy as np
import pytest

from ambigrid.errors import InputError
from ambigrid.output.files import WriteError, write_files
from ambigrid.output.folder import open_folder
from support.moments import at_call

OLD = {"main.json": "old", "a.csv": "old", "net/gone.csv": "old"}
NEW = {"main.json": "new", "a.csv": "new", "z.csv": "new"}


def visible(folder):
    names = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
    shown = [name for name in names if name.parts[0] != "earlier" and not name.parts[0].startswith(".")]
    return {name.as_posix(): (folder / name).read_text() for name in shown}


def publish(path, files):
    with open_folder(path, "test") as folder:
        folder.publish(files)


def test_a_set_replaces_the_earlier_set_which_is_kept(tmp_path, caplog):
    publish(tmp_path, OLD)
    publish(tmp_path, {"other.json": "other"})
    publish(tmp_path, NEW)
    assert visible(tmp_path) == {**NEW, "other.json": "other"}
    assert [visible(earlier) for earlier in (tmp_path / "earlier").iterdir()] == [OLD]
    [aside] = (tmp_path / "earlier").iterdir()
    assert caplog.messages == [f"the earlier main.json and its tables move to {aside}"]


def test_a_run_discards_its_own_files_unless_somebody_changed_them(tmp_path):
    with open_folder(tmp_path, "test") as folder:
        folder.publish(OLD)
        folder.publish(OLD)
        assert not (tmp_path / "earlier").exists()
        write_files(tmp_path, {"a.csv": "edited", "net/gone.csv": "edited"})
        folder.publish(NEW)
    assert visible(tmp_path) == {**NEW, "net/gone.csv": "edited"}
    assert [file.read_text() for file in tmp_path.glob("earlier/*/a.csv")] == ["edited"]


@pytest.mark.parametrize("moment", range(8))
def test_files_change_as_a_set_whichever_move_fails(moment, tmp_path):
    def fail():
        # This is what a kill would leave.
        found = visible(tmp_path)
        assert "main.json" not in found or found in (OLD, NEW)
        raise OSError(errno.EIO, "Input/output error")

    publish(tmp_path, OLD)
    with at_call(moment, fail, Path, "replace"), pytest.raises(WriteError, match="Input/output"):
        publish(tmp_path, NEW)
    assert visible(tmp_path) == OLD


def test_a_folder_in_the_way_of_one_file_changes_none(tmp_path):
    write_files(tmp_path, OLD)
    (tmp_path / "z.csv").mkdir()
    with pytest.raises(WriteError, match=r"z\.csv: is a folder"):
        write_files(tmp_path, NEW)
    assert visible(tmp_path) == OLD


def test_one_writer_at_a_time(tmp_path):
    with open_folder(tmp_path, "solve"), pytest.raises(InputError, match="in use by another run"):
        publish(tmp_path, OLD)
    publish(tmp_path, NEW)
    assert visible(tmp_path) == NEW


def test_a_journal_gives_its_work_back_only_to_a_resumed_run_of_the_same_data(tmp_path):
    identity = {"the seed": 1, "the plans": ({"a": 1},)}
    with open_folder(tmp_path, "test") as folder:
        folder.journal(identity).put("../any: text", {"days": 2}, {"cost": np.array([0.1, np.nan])})
    with open_folder(tmp_path, "test", resume=True) as folder:
        journal = folder.journal(identity)
        assert journal.get("other") is None
        assert journal.get("../any: text").value == {"days": 2}
        np.testing.assert_array_equal(journal.get("../any: text").arrays["cost"], [0.1, np.nan])
        with pytest.raises(InputError, match="have changed: the seed; run without"):
            folder.journal({**identity, "the seed": 2})
    with open_folder(tmp_path, "test") as folder:
        assert folder.journal(identity).get("../any: text") is None
    assert len(list(tmp_path.glob("earlier/*/checkpoint-test/*.npz"))) == 1


def test_a_damaged_entry_is_never_misread(tmp_path, caplog):
    with open_folder(tmp_path, "test") as folder:
        journal = folder.journal({})
        journal.put("key", 7, {"cost": np.arange(20.0)})
    (file,) = tmp_path.glob("checkpoint-test/*.npz")
    good = file.read_bytes()
    for at in range(len(good)):
        for content in (good[:at], good[:at] + bytes([good[at] ^ 4]) + good[at + 1 :]):
            file.write_bytes(content)
            if entry := journal.get("key"):
                assert (entry.value, entry.arrays["cost"].tolist()) == (7, list(range(20)))
    assert "is damaged, so its work is done again" in caplog.text
