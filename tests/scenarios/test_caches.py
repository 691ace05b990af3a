"""Every cache heals itself."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys

import pytest

from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.options import known_options
from sigma_net.scenarios.paths import sumo_path

DAMAGES = {
    "emptied": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: data[:-200] + bytes(min(len(data), 200)),
}
MODULE = "from sigma_net.compiled import compiled\n@compiled\ndef add(x):\n    return x + {}\n"
every_damage = pytest.mark.parametrize("damage", DAMAGES.values(), ids=DAMAGES)


@every_damage
def test_a_damaged_file_of_the_cache_is_made_again(damage, tmp_path, monkeypatch):
    monkeypatch.setenv("SIGMA_NET_CACHE", str(tmp_path))
    net, options = load_scenario("grid:1x1").net_file, known_options.__wrapped__()
    size = net.stat().st_size
    for file in (net, *tmp_path.glob("sumo-*/options.xml")):
        file.write_bytes(damage(file.read_bytes()))
    assert known_options.__wrapped__() == options
    whole = load_scenario("grid:1x1").net_file.read_bytes()
    assert len(whole) == size and whole.rstrip().endswith(b"</net>")


def test_a_full_disk_is_called_that_and_leaves_nothing_in_the_cache(tmp_path):
    own_mounts = ["unshare", "--map-root-user", "--mount"]
    if not shutil.which("unshare") or subprocess.run([*own_mounts, "true"]).returncode:
        pytest.skip("a small disk needs Linux namespaces")
    inspect = f'SIGMA_NET_CACHE="$0" {sys.executable} -m sigma_net.experiments inspect grid:2x2'
    script = f'mount -t tmpfs -o size=24k small "$0"; {inspect}; find "$0" -type f'
    ended = subprocess.run(
        [*own_mounts, "sh", "-c", script, tmp_path], capture_output=True, text=True
    )
    [error] = ended.stderr.splitlines()
    assert "the disk is full" in error and ended.stdout == ""


def added(folder, constant=None):
    """Calls the function in a fresh copy of its module, as a new process would."""
    file = folder / "adding.py"
    if constant is not None:
        file.write_text(MODULE.format(constant))
    module = sys.modules["adding"] = importlib.util.module_from_spec(
        importlib.util.spec_from_file_location("adding", file)
    )
    exec(compile(file.read_text(), file, "exec"), vars(module))
    return module.add(1)


@pytest.fixture
def code_cache(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    assert added(tmp_path, 1) == 2
    return tmp_path / "cache"


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@every_damage
def test_damaged_compiled_code_is_compiled_again(damage, suffix, code_cache, tmp_path):
    [file] = code_cache.rglob(f"*.{suffix}")
    file.write_bytes(damaged := damage(file.read_bytes()))
    assert added(tmp_path) == 2 and file.read_bytes() != damaged
    stamp = file.stat().st_mtime_ns
    assert added(tmp_path) == 2 and file.stat().st_mtime_ns == stamp


def test_a_failed_write_leaves_no_old_code_in_use(code_cache, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as full:
        full.setattr("numba.core.caching.IndexDataCacheFile._save_data", fail)
        assert added(tmp_path, 100) == 101
    assert added(tmp_path) == 101


def test_a_comma_in_a_folders_name_and_a_step_up_in_its_config(cli, tmp_path):
    scenario, home = load_scenario("grid:1x1"), tmp_path / "Main St, 2024" / "a,m"
    home.mkdir(parents=True)
    for file in (scenario.net_file, *scenario.route_files):
        shutil.copy(file, home.parent)
    (home / "run.sumocfg").write_text(
        '<configuration><net-file value="../grid.net.xml"/><route-files value="../grid.rou.xml"/>'
        "</configuration>"
    )
    assert "," not in sumo_path(home / "../grid.net.xml")
    arguments = ("--controller=native", "--duration=60", "--no-compare", "--json")
    assert cli("run", home, *arguments).json["results"][0]["vehicles"] > 0


def test_with_the_compiler_off_the_results_are_the_same(cli):
    arguments = ["run", "grid:1x2", "--controller=max-pressure", "--sensing=loops", "--duration=60"]
    arguments += ["--no-compare", "--json"]
    command = [sys.executable, "-m", "sigma_net.experiments", *arguments]
    printed = subprocess.check_output(command, env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    plain, compiled = (one["results"][0] for one in (json.loads(printed), cli(*arguments).json))
    assert (plain["delay"], plain["awt"]) == pytest.approx((compiled["delay"], compiled["awt"]))
