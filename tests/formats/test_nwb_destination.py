import errno

import pytest

from bcidata.formats.nwb.destination import Destination


def test_what_could_not_be_written_is_read_back_until_the_failure_is_raised(tmp_path):
    file = Destination(tmp_path / "a.nwb")
    file.write(b"abcdef")
    file._failure = OSError(errno.ENOSPC, "No space left")
    for position, data in ((4, b"XYZ"), (9, b"!"), (5, b"y")):
        file.seek(position)
        assert file.write(data) == len(data)
    file.seek(2)
    file.readinto(buffer := bytearray(b"?" * 9))
    assert buffer == b"cdXyZ\0\0!\0"
    with pytest.raises(OSError, match="No space left"), file:
        pass
    assert file.closed
