"""Whatever stops a save, the old file stays whole."""

import errno
import os
import signal
import stat

import pytest

import tallymark as tm
from support.process import run


def of(keys):
    sketch = tm.Distinct()
    sketch.update(keys)
    return sketch


OLD, NEW = of(range(100)), of(range(50, 300))


@pytest.fixture
def old(tmp_path):
    OLD.save(path := tmp_path / "old.tally")
    return path


@pytest.fixture
def new(tmp_path_factory):
    NEW.save(path := tmp_path_factory.mktemp("elsewhere") / "new.tally")
    return path


def assert_untouched(old):
    assert old.read_bytes() == OLD.to_bytes()
    assert os.listdir(old.parent) == [old.name]


def raising(error):
    def fail(*arguments):
        raise error

    return fail


def test_the_output_may_be_any_of_the_inputs(command, old, new):
    assert command("merge", new, old, old, "-o", old).status == 0
    assert tm.load(old) == OLD + NEW
    assert os.listdir(old.parent) == [old.name]


def test_a_merge_that_fails_late_keeps_its_output(command, old, new):
    new.write_bytes(new.read_bytes()[:-1])
    ran = command("merge", old, new, "-o", old)
    assert ran.status == 2 and str(new) in ran.err
    assert_untouched(old)


def test_a_limit_on_file_size(old, new):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    ran = run("merge", old, new, "-o", old, before=limit)
    assert (ran.returncode, ran.stderr.decode()) == (2, f"tallymark: {old}: File too large.\n")
    assert_untouched(old)


@pytest.mark.parametrize("step", ["fsync", "replace"])
def test_a_full_disk(command, monkeypatch, old, step):
    monkeypatch.setattr(os, step, raising(OSError(errno.ENOSPC, "No space left on device")))
    ran = command("distinct", "--save", old, stdin=b"a\n")
    assert (ran.status, ran.err) == (2, f"tallymark: {old}: No space left on device.\n")
    assert_untouched(old)


def test_a_kill_in_the_middle_of_the_write(old, new):
    """The system ends the process at its 1,000th byte, so none of Python's cleanup runs."""
    limit = """import resource, signal
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"""
    assert run("merge", old, new, "-o", old, before=limit).returncode == -signal.SIGXFSZ
    assert tm.load(old) == OLD
    assert [path.stat().st_size for path in old.parent.glob(".tallymark-*.tmp")] == [1000]
    NEW.save(old)
    assert tm.load(old) == NEW


@pytest.mark.parametrize("step", ["chmod", "fsync", "replace"])
def test_ctrl_c(command, monkeypatch, old, new, step):
    monkeypatch.setattr(os, step, lambda *_: signal.default_int_handler(signal.SIGINT, None))
    ran = command("merge", old, new, "-o", old)
    assert (ran.status, ran.out, ran.err) == (130, "", "")
    assert_untouched(old)


def test_the_data_reaches_the_disk_before_its_name_does(monkeypatch, old):
    flushed = []

    def fsync(descriptor):
        status = os.fstat(descriptor)
        what = "folder" if stat.S_ISDIR(status.st_mode) else status.st_size
        flushed.append((what, tm.load(old) == NEW))

    monkeypatch.setattr(os, "fsync", fsync)
    NEW.save(old)
    assert flushed == [(len(NEW.to_bytes()), False), ("folder", True)]


def test_links_and_permissions_stay(old):
    old.chmod(0o660)
    (link := old.with_name("latest")).symlink_to(old.name)
    NEW.save(link)
    assert link.is_symlink() and tm.load(old) == NEW
    assert stat.S_IMODE(old.stat().st_mode) == 0o660


def test_a_private_file_stays_private_where_modes_cannot_be_set(monkeypatch, old):
    old.chmod(0o600)
    monkeypatch.setattr(os, "chmod", raising(PermissionError(errno.EPERM, "Not permitted")))
    NEW.save(old)
    assert tm.load(old) == NEW and stat.S_IMODE(old.stat().st_mode) == 0o600


def test_the_longest_name_can_be_saved(tmp_path):
    NEW.save(path := tmp_path / ("n" * os.pathconf(tmp_path, "PC_NAME_MAX")))
    assert tm.load(path) == NEW


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        OLD.save(path)
        assert pipe.read() == OLD.to_bytes()
    assert path.is_fifo()


@pytest.mark.parametrize("name", ["absent/new.tally", "old.tally/", "absent/", "."])
def test_a_path_that_cannot_be_a_file_is_named_in_the_error(old, name):
    path = f"{old.parent}/{name}"
    with pytest.raises(OSError) as caught:
        NEW.save(path)
    assert caught.value.filename == path
    assert_untouched(old)
