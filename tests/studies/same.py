"""What it means for two runs to agree."""

from polars.testing import assert_frame_equal


def assert_same(ours, theirs):
    """The same tables, bit for bit and in the same order, and the same description."""
    assert list(ours) == list(theirs)
    for name in ours:
        assert_frame_equal(ours[name], theirs[name], check_exact=True)
    assert ours.about == theirs.about


def files_in(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }
