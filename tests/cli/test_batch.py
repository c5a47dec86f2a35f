import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask
import psutil
import pytest
from astropy.table import QTable

from astro_xcorr import analyze_many
from astro_xcorr.batch.work import Task
from astro_xcorr.cli.batch import run as batch_run
from astro_xcorr.cli.batch.entries import read_list
from astro_xcorr.cli.main import main
from tests.batch.misbehaving import write_pair

COMMAND = ["batch", "list.txt", "--output", "out.ecsv", "--method", "misra"]
JOURNAL = Path("out.ecsv.journal")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and locks")


@pytest.fixture(autouse=True)
def pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [write_pair(tmp_path, seed) for seed in range(5)]
    write_list(names)
    return names


def write_list(names):
    Path("list.txt").write_text("".join(f"{x} {y}\n" for x, y in names), "utf-8")


def lags_of(path="out.ecsv"):
    return QTable.read(path)["lag"].value.tolist()


def expected_lags(names):
    return analyze_many(names, method="misra")["lag"].value.tolist()


def run_watched(*extra, stop_at=None):
    """Run the command, with Ctrl-C at one row; return its status and the rows made."""
    made, row = [], Task.row

    def watched(self, position, item):
        if position == stop_at:
            raise KeyboardInterrupt
        made.append(position)
        return row(self, position, item)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Task, "row", watched)
        return main([*COMMAND, *extra]), made


@pytest.mark.parametrize("output", ["out.ecsv", "out.fits"])
def test_the_table_has_a_row_for_every_line(pairs, output, capsys):
    write_list([*pairs, *[("é.lc", "$b$.lc")] * 4])
    assert main([*COMMAND, "--output", output, "--max-lag", "30s"]) == 0
    table = QTable.read(output)
    assert lags_of(output)[:5] == pytest.approx(expected_lags(pairs))
    assert table["x"][-1] == ("é.lc" if output == "out.ecsv" else r"\xe9.lc")
    assert "30.0 s" in table.meta.values()
    out, err = capsys.readouterr()
    assert "9 rows" in out
    assert "5 measured, 4 failed" in out
    assert "index 5 failed" in err
    assert "1 more failed" in err
    assert not list(Path().glob("*.journal"))


def test_rows_name_flags_and_all_failing_is_an_error():
    assert main([*COMMAND, "--flux", "nothing"]) == 1
    assert "--flux" in QTable.read("out.ecsv")["message"][0]


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("a.lc b.lc", ("a.lc", "b.lc")),
        ("  a.lc \t b.lc  # soft, hard", ("a.lc", "b.lc")),
        ("a.lc b.lc  # soft, hard", ("a.lc", "b.lc")),
        ("a.lc,b.lc", ("a.lc", "b.lc")),
        ("a.lc, b.lc", ("a.lc", "b.lc")),
        ("a 1.lc;b 1.lc;", ("a 1.lc", "b 1.lc")),
        ("a 1.lc\tb 1.lc", ("a 1.lc", "b 1.lc")),
        ("\"a 1.lc\" 'b 1.lc'", ("a 1.lc", "b 1.lc")),
        ('"a,1.lc","b.lc"', ("a,1.lc", "b.lc")),
        ("a,1.lc b,1.lc", ("a,1.lc", "b,1.lc")),
        (r"C:\it's\a#1.lc C:\it's\b.lc", (r"C:\it's\a#1.lc", r"C:\it's\b.lc")),
        ('"a.lc b.lc', ('"a.lc', "b.lc")),
        ("both.qdp", ("both.qdp",)),
    ],
)
def test_lines_as_people_write_them(line, names):
    Path("list.txt").write_text(line)
    assert read_list(Path("list.txt")) == [names]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lists_as_editors_save_them(encoding):
    Path("list.txt").write_bytes("# all\r\nX,Y\r\n\r\né,b\r\n,\r\n".encode(encoding))
    assert read_list(Path("list.txt")) == [("é", "b")]


def test_names_are_found_beside_the_list_or_here_but_never_guessed(pairs):
    Path("sub").mkdir()
    write_pair(Path("sub"), 9)
    write_pair(Path("sub"), 1)
    lines = ["x9.csv y9.csv", "x0.csv y0.csv", "x1.csv y1.csv", "a b c"]
    Path("sub/list.txt").write_text("\n".join(lines))
    assert main(["batch", "sub/list.txt", *COMMAND[2:]]) == 0
    table = QTable.read("out.ecsv")
    assert table["status"].tolist() == ["measured", "measured", "failed", "failed"]
    assert "could be" in table["message"][2]
    assert "3 names" in table["message"][3]


@pytest.mark.parametrize(
    ("files", "extra", "message"),
    [
        ({"list.txt": b"# none\n"}, [], "names no files"),
        ({"list.txt": b"SIMPLE  =  T"}, [], "not a text file"),
        ({"out.ecsv": b"mine"}, [], "--overwrite"),
        ({"out.ecsv": b"mine"}, ["--resume"], "not made from this list"),
        ({"out.ecsv.journal": b"my diary"}, ["--overwrite"], "not the journal"),
        ({"out.ecsv": b"", "list.txt": b"out.ecsv"}, ["--overwrite"], "an input"),
        ({}, ["--output", "out.txt"], ".ecsv or .fits"),
        ({}, ["--output", "none/out.ecsv"], "no folder"),
    ],
)
def test_refusals_touch_no_file(files, extra, message, capsys):
    for name, content in files.items():
        Path(name).write_bytes(content)
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main([*COMMAND, *extra]) == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("tail", [b"", b'[3, "x3.cs', b"\0\0\0\n", b"[3]\n"])
def test_resuming_repeats_no_row_whatever_the_journal_ends_in(pairs, tail, capsys):
    assert run_watched("--resume", stop_at=3) == (130, [0, 1, 2])
    assert "3 of 5 pairs are kept" in capsys.readouterr().err
    assert not Path("out.ecsv").exists()
    JOURNAL.write_bytes(JOURNAL.read_bytes() + tail)
    assert run_watched("--resume", stop_at=4) == (130, [3])
    assert run_watched("--resume", "--noise", "stated") == (0, [4])
    assert run_watched("--resume") == (0, [])
    assert lags_of() == expected_lags(pairs)
    assert not JOURNAL.exists()


def test_a_row_without_its_line_end_is_made_again():
    run_watched(stop_at=3)
    JOURNAL.write_bytes(JOURNAL.read_bytes()[:-1])
    assert run_watched("--resume") == (0, [2, 3, 4])


def test_another_batch_is_not_resumed(pairs, capsys, monkeypatch):
    run_watched("--max-lag", "30s", stop_at=2)
    kept = JOURNAL.read_bytes()

    def refusal(*extra):
        capsys.readouterr()
        assert run_watched(*extra) == (1, [])
        assert JOURNAL.read_bytes() == kept
        return capsys.readouterr().err

    same = ["--max-lag", "30s", "--resume"]
    assert "add --resume" in refusal("--max-lag", "30s")
    assert "started with --max-lag 30" in refusal("--resume", "--overwrite")
    assert "started with no --rebin" in refusal(*same, "--rebin", "2s")
    write_list(pairs[::-1])
    assert "another list" in refusal(*same)
    monkeypatch.setattr(batch_run, "__version__", "99")
    assert "version" in refusal(*same)
    assert run_watched("--overwrite") == (0, [0, 1, 2, 3, 4])


def test_a_file_is_replaced_only_when_asked_and_only_at_the_end(pairs):
    run_watched(stop_at=2)
    Path("out.ecsv").write_text("mine")
    assert run_watched("--resume") == (1, [])
    run_watched("--overwrite", stop_at=2)
    assert Path("out.ecsv").read_text() == "mine"
    assert run_watched("--resume") == (0, [2, 3, 4])
    assert lags_of() == expected_lags(pairs)


def test_progress_shows_only_on_a_terminal(capsys, monkeypatch):
    main(COMMAND)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    main([*COMMAND, "--overwrite"])
    assert "100%" in capsys.readouterr().err


def test_jobs_give_the_same_table(pairs):
    write_list(pairs := pairs[:2])
    assert main([*COMMAND, "--jobs", "2"]) == 0
    assert lags_of() == expected_lags(pairs)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_scheduler_that_does_not_answer(capsys):
    # The port is held, but not listened on, so nothing else can be there.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
            assert main([*COMMAND, "--scheduler", address]) == 1
    assert "No Dask scheduler answers" in capsys.readouterr().err
    assert not JOURNAL.exists()


def test_a_scheduler_without_dask(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*COMMAND, "--scheduler", "unused"]) == 1
    assert "[dask]" in capsys.readouterr().err


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_real_kill_loses_and_repeats_no_row(pairs, name, capsys):
    write_list(pairs * 16)
    process = subprocess.Popen(
        [sys.executable, "-m", "astro_xcorr", *COMMAND, "--jobs", "2"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            while not JOURNAL.exists() or JOURNAL.read_bytes().count(b"\n") < 4:
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.005)
            process.send_signal(signal.SIGSTOP)
            assert len(psutil.Process(process.pid).children()) >= 2
            assert main([*COMMAND, "--resume"]) == 1
            assert "Another batch is writing" in capsys.readouterr().err
            # Ctrl-C reaches every process of a command; a kill, only the first.
            send = os.killpg if name == "SIGINT" else os.kill
            send(process.pid, getattr(signal, name))
            process.send_signal(signal.SIGCONT)
            # The workers share this pipe, so it ends only when they all have.
            errors = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == (130 if name == "SIGINT" else -9)
    assert "Traceback" not in errors
    kept = [json.loads(line)[0] for line in JOURNAL.read_text().split("\n")[1:-1]]
    status, made = run_watched("--resume")
    assert status == 0
    assert 3 <= len(kept) < 80
    assert sorted(kept + made) == list(range(80))
    assert lags_of() == expected_lags(pairs) * 16
