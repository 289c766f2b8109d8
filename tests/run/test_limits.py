import resource

import psutil
import pytest

from dsac_cli.run.limits import available_memory, cgroup_room

V2 = {
    "job/memory.max": 1000,
    "job/memory.current": 700,
    "job/memory.stat": "anon 400\ninactive_file 200\nactive_file 100",
    "job/step/memory.max": "max",
    "job/step/memory.current": 650,
}
V1 = {
    "memory/memory.limit_in_bytes": 1000,
    "memory/memory.usage_in_bytes": 700,
    "memory/memory.stat": "inactive_file 5\ntotal_inactive_file 250",
}


@pytest.mark.parametrize(
    ("membership", "files", "room"),
    [
        ("0::/job/step", V2, [600]),
        ("3:cpu,cpuacct:/other\n2:memory:/docker/hidden\n0::/", V1, [550]),
        ("0::/free", V2, []),
    ],
)
def test_a_cap_on_any_enclosing_cgroup_counts_and_cached_files_do_not(tmp_path, membership, files, room):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert list(cgroup_room(tmp_path / "membership", tmp_path)) == room


def test_ulimit_counts():
    before, room = resource.getrlimit(resource.RLIMIT_AS), 2**28
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + room, before[1]))
    try:
        found = available_memory()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert found == pytest.approx(room, rel=0.1)
