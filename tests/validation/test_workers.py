import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psutil
import pytest

import bcidata
from bcidata.cli import main
from bcidata.dataset.tree import Dataset
from bcidata.validation import schedule as progress
from bcidata.validation.validate import _work
from bcidata.validation.workers import cluster, startup
from bcidata.validation.workers import tasks as sharing
from tests.datasets import add_recording
from tests.formats.edf_builder import write_edf

NWB = "sub-04/ieeg/sub-04_task-imagery_ieeg.nwb"
# Makes each process that it is loaded into act as a crash or a slow disk would.
TRAP = """
import os, sys, time

def trap(event, arguments):
    if event == "open" and str(arguments[0]).endswith({ending!r}):
        {action}

sys.addaudithook(trap)
"""


def trapped(folder, ending, action):
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text(TRAP.format(ending=ending, action=action), "utf-8")
    return folder


def until(condition):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def many(tmp_path):
    for number in range(8):
        add_recording(tmp_path / "many", f"sub-{number}_task-a_eeg")
    return tmp_path / "many"


def test_workers_give_the_same_report_and_fill_the_cache(pristine_example):
    alone = bcidata.validate(pristine_example, jobs=1, cache=False)
    assert bcidata.validate(pristine_example, jobs=2) == alone
    assert bcidata.validate(pristine_example, jobs=1) == alone


def test_a_script_needs_no_guard_and_may_be_a_daemon(many, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, sys, bcidata\n"
        "multiprocessing.current_process().daemon = True\n"
        "print(bcidata.validate(sys.argv[1], jobs=2).recordings)\n",
        "utf-8",
    )
    done = subprocess.run([sys.executable, script, many], capture_output=True, check=True)
    assert (done.stdout.split(), done.stderr) == ([b"8"], b"")


def test_where_no_process_can_be_started_the_work_is_done_here(pristine_example, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(pristine_example / "no-python"))
    assert bcidata.validate(pristine_example, quick=True, jobs=2).ok


@pytest.mark.parametrize("jobs", [None, 2], ids=["not needed", "put to work"])
def test_a_worker_that_starts_ahead_is_the_only_one_and_ends(many, monkeypatch, jobs):
    started, popen = [], subprocess.Popen

    def spy(*arguments, **options):
        started.append(popen(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", spy)
    monkeypatch.setattr(startup, "_MANY_ENTRIES", 3)
    with startup.worker_ahead(many, jobs=2):
        assert len(started) == 1
        assert bcidata.validate(many, select=["bids"], cache=False, jobs=jobs).recordings == 8
    assert [each.returncode is not None for each in started] == [True]


def test_small_work_starts_no_process_and_one_big_recording_gets_threads(many, monkeypatch):
    monkeypatch.setattr(sharing, "cores", lambda jobs: 4)
    tree = Dataset.around(many)

    def shared():
        return sharing.allocate(_work(tree), tree, quick=False, jobs=None)[1:]

    assert shared() == (1, 4)
    monkeypatch.setattr(sharing, "_BYTE", 1e-3)
    assert shared() == (4, 1)
    os.truncate(tree.location(tree.recordings[0]), 10**7)
    assert shared() == (1, 4)


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2", True])
def test_a_wrong_number_of_jobs_is_named(many, jobs):
    with pytest.raises(bcidata.UsageError, match="jobs must be"):
        bcidata.validate(many, jobs=jobs)


def test_a_file_that_ends_its_worker_is_one_finding(pristine_example, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.syspath_prepend(trapped(tmp_path / "site", ".nwb", "os._exit(139)"))
        report = bcidata.validate(pristine_example, quick=True, jobs=2)
    errors = [(f.rule, f.path) for f in report.findings if f.severity == "error"]
    assert errors == [("format.unreadable", NWB)]
    assert bcidata.validate(pristine_example, quick=True, jobs=1).ok


def test_a_fatal_file_among_raw_ones_does_not_end_a_cached_run(pristine_example, tmp_path):
    (raw := tmp_path / "raw").mkdir()
    write_edf(raw / "a.edf")
    time.sleep(0.06)
    bcidata.validate(raw, quick=True)
    shutil.copyfile(pristine_example / NWB, raw / "b.nwb")
    site = trapped(tmp_path / "site", ".nwb", "os._exit(139)")
    for flags in (["--jobs", "2"], []):  # the second run has been warned by the first
        done = subprocess.run(
            [sys.executable, "-m", "bcidata", "validate", raw, "--quick", "--format=json", *flags],
            env=os.environ | {"PYTHONPATH": str(site)},
            capture_output=True,
            check=False,
        )
        findings = json.loads(done.stdout)["findings"]
        assert [f["path"] for f in findings if f["rule"] == "format.unreadable"] == ["b.nwb"]


def test_ctrl_c_ends_the_run_and_its_workers(many, tmp_path):
    started = tmp_path / "started"
    started.mkdir()
    action = (
        f"os.mkdir(os.path.join({str(started)!r}, str(os.getpid())));"
        " [time.sleep(0.1) for _ in range(600)]"
    )
    # Windows cannot send Ctrl-C to one process, so the program raises the signal itself.
    program = (
        "import signal, sys, threading; from bcidata.cli import main;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "press = lambda: (sys.__stdin__.buffer.raw.read(1), signal.raise_signal(signal.SIGINT));"
        "threading.Thread(target=press, daemon=True).start(); sys.exit(main())"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, "validate", many, "--jobs", "2"],
        env=os.environ | {"PYTHONPATH": str(trapped(tmp_path / "site", ".edf", action))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        until(lambda: len(list(started.iterdir())) == 2)
        out, errors = process.communicate(b"!", timeout=30)
    assert (process.returncode, out, errors.strip()) == (128 + signal.SIGINT, b"", b"")
    assert not any(psutil.pid_exists(int(each.name)) for each in started.iterdir())


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(capsys, monkeypatch, terminal):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    asked = threading.Event()
    with progress.progress("Checking files", 7, lambda: asked.set() or 3):
        asked.wait(30 if terminal else 0.1)
    out, errors = capsys.readouterr()
    assert (out, "3/7" in errors) == ("", terminal)


@contextmanager
def dask(*arguments, **environment):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *map(str, arguments), *local],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_a_cluster_gives_the_same_report_although_a_worker_is_lost(
    many, tmp_path, capsys, monkeypatch
):
    from distributed import Client

    contact, busy = tmp_path / "scheduler.json", tmp_path / "busy"
    stuck = trapped(tmp_path / "site", ".edf", f"os.mkdir({str(busy)!r}); time.sleep(60)")
    worker = ("worker", "--scheduler-file", contact, "--nthreads", 2, "--no-nanny")
    with (
        dask("scheduler", "--port", 0, "--scheduler-file", contact),
        dask(*worker, "--nthreads", 1, PYTHONPATH=str(stuck)) as doomed,
        Client(scheduler_file=str(contact), set_as_default=False) as client,
        ThreadPoolExecutor(1) as background,
        ExitStack() as later,
    ):
        later.callback(client.close)  # which ends the run if this test fails
        run = background.submit(bcidata.validate, many, scheduler=client, cache=False)
        until(busy.exists)  # the other worker joins only now, or it might do all the work
        later.enter_context(dask(*worker))
        client.wait_for_workers(2, timeout=60)
        doomed.kill()
        assert run.result(60) == bcidata.validate(many, jobs=1, cache=False)
        assert client.status == "running"
        monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")  # a report holds its time
        command = ["validate", str(many), "--format", "json", "--no-cache"]
        there = main([*command, "--scheduler", client.scheduler.address]), capsys.readouterr().out
        assert there == (main(command), capsys.readouterr().out)


def test_a_scheduler_without_dask_says_what_to_install(many, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(bcidata.UsageError, match=r"bcidata\[cluster\]"):
        bcidata.validate(many, scheduler="inproc://nowhere")


@pytest.mark.parametrize("scheduler", ["", 8786])
def test_what_is_no_scheduler_is_named(many, scheduler):
    with pytest.raises(bcidata.UsageError, match="must be an address"):
        bcidata.validate(many, scheduler=scheduler)


def test_a_scheduler_that_does_not_answer_is_named(many, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(bcidata.UsageError, match="cannot reach a Dask scheduler"):
            bcidata.validate(many, scheduler=address)
