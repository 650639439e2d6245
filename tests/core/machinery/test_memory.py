import pytest

from aiida_molsiesta.core.machinery import memory


@pytest.mark.parametrize(
    ("variables", "files", "limit"),
    [
        ({"SLURM_MEM_PER_NODE": "100"}, {}, 100 * 2**20),
        ({"SLURM_MEM_PER_CPU": "50", "SLURM_CPUS_ON_NODE": "3"}, {}, 150 * 2**20),
        ({"SLURM_MEM_PER_NODE": "100", "MOLSIESTA_MEMORY_GB": "7"}, {}, 7e9),
        ({"SLURM_MEM_PER_NODE": "0"}, {"job/step/memory.max": "max", "job/memory.max": "5000"}, 5000),
        ({}, {"memory/pbs/memory.limit_in_bytes": "6000\n", "memory.max": "7000"}, 6000),
    ],
)
def test_the_limit_is_the_allocations(monkeypatch, tmp_path, variables, files, limit):
    for name, text in {"own": "4:memory:/pbs\n3:cpu,cpuacct:/\n0::/job/step\n", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert memory.memory_limit_bytes() == limit
