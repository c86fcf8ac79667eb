"""Behaving well in someone else's process."""

import os
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import audit, run_python, sample

import wfair
from wfair import _core
from wfair._base import config as _config

SETUP = f"""
import os, sys, warnings
sys.path.insert(0, {str(Path(__file__).parent)!r})
import numpy as np, wfair
from support import audit, sample
def threads():
    return len(os.listdir("/proc/self/task"))
"""
# Without the limits that the caller may have set, and without BLAS threads to confuse the count.
CLEAN = {k: v for k, v in os.environ.items() if not k.startswith("OMP_")} | {
    "OPENBLAS_NUM_THREADS": "1"
}

linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
threaded = pytest.mark.skipif(_config.thread_count(None) < 2, reason="needs OpenMP and two cores")


def run(code, before="", **env):
    return run_python(before + SETUP + textwrap.dedent(code), env=CLEAN | env)


@linux
def test_an_audit_after_a_fork():
    run("""
        import multiprocessing, signal
        warnings.simplefilter("ignore", DeprecationWarning)
        data = sample(200_000)
        def work(_=None):
            signal.alarm(60)
            return audit(*data, n_threads=2).statistic
        expected = work()
        if (child := os.fork()) == 0:
            os._exit(work() != expected)
        assert os.waitpid(child, 0)[1] == 0
        assert work() == expected
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(work, range(4)) == [expected] * 4
    """)


def test_audits_from_several_threads_at_once():
    jobs = [
        (sample(35_000, gap=seed, seed=seed), ("auto", "newton", "grid")[seed % 3])
        for seed in range(9)
    ]

    def work(job):
        return audit(*job[0], solver=job[1], n_threads=2)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, jobs)) == list(map(work, jobs))


@pytest.mark.parametrize("first", ["import sklearn.ensemble", "import wfair"])
def test_beside_scikit_learn(first):
    code = """
        from sklearn.ensemble import HistGradientBoostingClassifier
        y, z, group = sample(50_000)
        before = audit(y, z, group)
        HistGradientBoostingClassifier(max_iter=3).fit(z[:, None], y)
        assert audit(y, z, group) == before
    """
    run(code, before=first)


@linux
@threaded
@pytest.mark.parametrize(
    ("limit", "rows", "starts_threads"),
    [
        ("", 100_000, True),
        ("", 1000, False),
        ("import threadpoolctl; threadpoolctl.threadpool_limits(1)", 100_000, False),
        ("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", 100_000, False),
        ("wfair._base.config.cpu_quota = lambda: 1", 100_000, False),
        ("OMP_NUM_THREADS", 100_000, False),
    ],
)
def test_limits_on_threads_are_obeyed(limit, rows, starts_threads):
    env = {limit: "1"} if limit.isupper() else {}
    code = "" if env else limit
    code += f"\nbefore = threads(); audit(*sample({rows})); print(threads() > before)"
    assert run(code, **env).strip() == str(starts_threads)


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, None),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        (
            "3:cpu,cpuacct:/a",
            {"cpu/a/cpu.cfs_quota_us": "300000", "cpu/a/cpu.cfs_period_us": "100000"},
            3,
        ),
        (
            "3:cpu:/docker/unseen",
            {"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_quota_is_read(membership, files, expected, tmp_path):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _config.cpu_quota(str(tmp_path), str(tmp_path / "membership")) == expected


def test_subnormals_survive():
    run("audit(*sample(100_000)); t = sys.float_info.min; assert t / 4 * 4 == t")


def test_nothing_heavy_is_imported():
    loaded = run_python("""
        import sys, wfair
        wfair.audit_scores([1] * 4, [0.1, 0.2, 0.3, 0.4], sensitive_features=[0, 0, 1, 1]).to_html()
        print(*sys.modules)
    """).split()
    assert "wfair._core" in loaded
    assert not {"scipy.stats", "matplotlib", "polars", "pandas", "dask", "sklearn"} & set(loaded)


def test_ctrl_c_stops_a_long_grid_solve():
    """The solve would take minutes. The signal comes from a Python thread, so the GIL is free."""
    run("""
        import signal, threading, time
        data, sent = sample(6_000_000, gap=120), []
        def interrupt():
            sent.append(time.monotonic())
            os.kill(os.getpid(), signal.SIGINT)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        audit(*sample())
        threading.Timer(1, interrupt).start()
        try:
            audit(*data, solver="grid")
        except KeyboardInterrupt:
            assert time.monotonic() - sent[0] < 1
        else:
            raise AssertionError("it was not interrupted")
        assert audit(*sample(100_000)).reject
    """)


@linux
@pytest.mark.skipif(
    "asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan ends the process itself"
)
def test_a_failed_allocation_is_a_memory_error():
    """Once on the calling thread, and once within a parallel region."""
    run("""
        import pytest, resource
        y, z, group = sample(4_000_000, groups=1000, sd=40)
        audit(*sample(100_000))
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + 100 * 2**20, resource.RLIM_INFINITY))
        with pytest.raises(MemoryError):
            audit(*(np.broadcast_to(a[:1], 10**9) for a in (y, z, group)), solver="newton")
        with pytest.raises(MemoryError):
            audit(y, z, group)
        assert audit(*sample(100_000)).reject
    """)


def test_the_instruction_set_can_be_lowered(capsys):
    assert "simd: baseline" in run("wfair.show_config()", WFAIR_SIMD="baseline")
    with pytest.raises(AssertionError, match="WFAIR_SIMD must be"):
        run("", WFAIR_SIMD="sse9")
    wfair.show_config()
    assert ("without OpenMP" in capsys.readouterr().out) != _core.OPENMP
