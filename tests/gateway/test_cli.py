import os
import subprocess
import sys

from tests.gateway.run import refusal


def test_bad_usage_is_one_line():
    assert "--help" in refusal("--frobnicate")


def test_any_name_prints_in_any_locale(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    command = [sys.executable, "-m", "xsgate", "info", "-"]
    sdp = "v=0\ns=Zürich\nm=video 5004 RTP/AVP 112\nc=IN IP4 127.0.0.1\na=rtpmap:112 jxsv/90000\n"
    assert (
        rb"Z\xfcrich" in subprocess.run(command, input=sdp.encode(), capture_output=True, check=True).stdout
    )


def test_an_unknown_simd_level_is_one_line(monkeypatch):
    monkeypatch.setenv("XSGATE_SIMD", "mmx")
    command = [sys.executable, "-m", "xsgate", "loopback", "1080p50", "--frames", "1"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode and "unset XSGATE_SIMD" in result.stderr and "Traceback" not in result.stderr


def test_help_imports_nothing_heavy():
    script = "import sys; from xsgate.gateway import cli; cli.execute(['--help']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert not {"numpy", "av", "aiohttp", "scipy", "xsgate.gateway.profile"} & set(words.split())


def test_the_shell_completes_commands_flags_and_profiles(tmp_path, monkeypatch):
    (tmp_path / "docs").mkdir()
    monkeypatch.chdir(tmp_path)

    def completions(line):
        script = "from xsgate.gateway.cli import main; main()"
        words = {"_XSGATE_COMPLETE": "complete_bash", "COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        result = subprocess.run([sys.executable, "-c", script], env=os.environ | words, capture_output=True)
        return result.stdout.decode().split()

    assert completions("xsgate loo") == ["loopback"]
    assert completions("xsgate send --fra") == ["--frames"]
    for command in ("send", "receive", "loopback", "run a.yaml", "budget", "doctor", "lab tune --from"):
        assert completions(f"xsgate {command} 1080p") == ["1080p50", "1080p59.94"]
    assert {"dual-path", "docs"} <= set(completions("xsgate send d"))
    assert completions("xsgate send docs/") == []  # which leaves it to the shell
