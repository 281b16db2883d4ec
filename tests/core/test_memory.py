"""Memory limits, against mock files of the kernel and real resource limits."""

import subprocess
import sys

import pytest

from petrogym.common import limits, memory
from petrogym.common.errors import InputError
from petrogym.scripts import cli

MIB = 2**20
V2 = "30 24 0:26 {} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n"
V1 = "36 30 0:31 {} {} rw,nosuid - cgroup cgroup rw,{}\n"

# Each case leaves 400 MiB.
CGROUPS = {
    "v2 in a container": {
        "proc/self/cgroup": "0::/\n",
        "proc/self/mountinfo": V2.format("/"),
        "sys/fs/cgroup/memory.max": f"{500 * MIB}\n",
        "sys/fs/cgroup/memory.stat": f"anon_thp 0\nanon {100 * MIB}\nfile {390 * MIB}\n",
    },
    "v2 with the limit on a parent, as in Slurm": {
        "proc/self/cgroup": "0::/job/step/task\n",
        "proc/self/mountinfo": V2.format("/"),
        "sys/fs/cgroup/job/memory.max": f"{400 * MIB}\n",
        "sys/fs/cgroup/job/step/memory.max": f"{900 * MIB}\n",
        "sys/fs/cgroup/job/step/task/memory.max": "max\n",
        "sys/fs/cgroup/other/memory.max": "1\n",
    },
    "v1 in a container": {
        "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/abc\n",
        "proc/self/mountinfo": V1.format("/docker/abc", "/sys/fs/cgroup/memory", "memory"),
        "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{500 * MIB}\n",
        "sys/fs/cgroup/memory/memory.stat": f"rss 1\ntotal_rss {100 * MIB}\n",
    },
    "v1 beside v2, mounted elsewhere": {
        "proc/self/cgroup": "4:cpu,memory:/job\n0::/user\n",
        "proc/self/mountinfo": V2.format("/") + V1.format("/", "/cgroup", "cpu,memory"),
        "cgroup/memory.limit_in_bytes": "9223372036854771712\n",
        "cgroup/job/memory.limit_in_bytes": f"{400 * MIB}\n",
    },
    "no proc": {"sys/fs/cgroup/memory.max": f"{400 * MIB}\n"},
}


@pytest.fixture
def system(tmp_path, monkeypatch):
    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(memory, "ROOT", tmp_path)
    return write


@pytest.mark.parametrize("case", CGROUPS)
def test_a_cgroup_limits_a_job(case, system):
    system(CGROUPS[case])
    limits.require_memory("nodes", 320 * MIB, "use fewer")
    with pytest.raises(InputError, match=r"321 MiB .* 320 MiB, set by the container.*use fewer"):
        limits.require_memory("nodes", 321 * MIB, "use fewer")


@pytest.mark.parametrize("text", ["max\n", "", "-1\n", "9223372036854771712\n"])
def test_a_cgroup_without_a_limit_changes_nothing(text, system):
    before = memory.available()
    system({"proc/self/cgroup": "nonsense\n", "sys/fs/cgroup/memory.max": text})
    assert memory.available() == before


@pytest.mark.parametrize(("kind", "flag", "left"), [("AS", "-v", 200), ("DATA", "-d", 400)])
def test_what_is_in_use_counts_against_a_ulimit(kind, flag, left, system, monkeypatch):
    resource = pytest.importorskip("resource")
    limit = {getattr(resource, f"RLIMIT_{kind}"): 500 * MIB}
    monkeypatch.setattr(resource, "getrlimit", lambda k: (limit.get(k, resource.RLIM_INFINITY), -1))
    system({"proc/self/status": "VmSize:\t  307200 kB\nVmData:\t  102400 kB\n"})
    assert memory.available() == (left * MIB, f"ulimit {flag}")


def test_running_out_of_memory_is_a_short_message(monkeypatch, capsys):
    def allocate(*words, **options):
        raise MemoryError

    monkeypatch.setattr(cli, "app", allocate)
    assert cli.main(["solve", "gas-one-tank"]) == 2
    assert capsys.readouterr().err.startswith("error: out of memory")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("kind", ["AS", "DATA"])
def test_the_room_under_a_real_ulimit_is_what_can_be_allocated(kind):
    program = f"""
import resource, numpy, pytest
from petrogym.common import memory
resource.setrlimit(resource.RLIMIT_{kind}, (2**32, 2**32))
room = memory.available()[0]
numpy.empty(int(0.98 * room), "u1")
if memory.available()[1].startswith("ulimit"):
    pytest.raises(MemoryError, numpy.empty, int(1.02 * room), "u1")
"""
    child = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
