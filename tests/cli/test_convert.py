import gzip
import subprocess
import sys
import threading

import pytest

import semsyn
from semsyn.cli import main
from semsyn.data.sample import DEV

COMMAND = [sys.executable, "-m", "semsyn", "convert"]


def test_extension_gives_the_format_and_losses_go_to_standard_error(tmp_path, capsys):
    main(["convert", str(DEV), str(tmp_path / "dev.conll09")])
    output = capsys.readouterr()
    assert (output.out, "Writing conll09 drops: UPOS" in output.err) == ("", True)
    assert "argument spans" in output.err
    expected = [s.frames for s in semsyn.read(DEV)]
    for argument in (a for frames in expected for frame in frames for a in frame.arguments):
        argument.span = None
    assert [s.frames for s in semsyn.read(tmp_path / "dev.conll09")] == expected


def test_options_reach_the_reader_and_the_writer(tmp_path, capsys):
    (tmp_path / "in").write_bytes("(A (B café))\n".encode("cp1252"))
    options = ["--from", "text", "--tokenized", "--encoding", "cp1252", "--to", "conllx"]
    main(["convert", str(tmp_path / "in"), "-", *options])
    assert [line.split("\t")[1] for line in capsys.readouterr().out.split("\n") if line] == [
        "(A",
        "(B",
        "café))",
    ]


def test_late_fault_exits_2_and_keeps_the_old_output(tmp_path, capsys):
    (tmp_path / "in.conllu").write_bytes(DEV.read_bytes() + b"1\tcut")
    (tmp_path / "out.conllu").write_text("good")
    with pytest.raises(SystemExit, match="2"):
        main(["convert", str(tmp_path / "in.conllu"), str(tmp_path / "out.conllu")])
    line = DEV.read_bytes().count(b"\n") + 1
    assert f"in.conllu, line {line}: found 2 columns" in capsys.readouterr().err
    assert (tmp_path / "out.conllu").read_text() == "good"


def test_output_begins_before_the_input_ends():
    first = DEV.read_bytes().split(b"\n\n")[0] + b"\n\n"
    with subprocess.Popen([*COMMAND, "-", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        process.stdin.write(first)
        process.stdin.flush()
        early = process.stdout.read(len(first))
        watchdog.cancel()
    assert (early, process.returncode) == (first, 0)


def test_compressed_raw_text_on_a_pipe_loads_neither_torch_nor_datasets():
    script = (
        "import sys; from semsyn.cli import main; main(['convert', '-', '-', '--to', 'conllu']); "
        "assert not {'torch', 'datasets'} & set(sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], input=gzip.compress("Olé".encode()), capture_output=True
    )
    assert run.returncode == 0, run.stderr
    assert "1\tOlé\t" in run.stdout.decode()
