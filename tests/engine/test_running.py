"""Stopping early, resuming, and running on other workers."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import pytest
from random_networks import capacities_in
from scipy import stats
from seams import solve_adjusted
from threadpoolctl import threadpool_info, threadpool_limits

import stochnet_pyomo as sn
from stochnet_pyomo.api import cluster
from stochnet_pyomo.engine.stopping import Record, Stalled
from stochnet_pyomo.probability.vector import RandomVector


def islands(p=0.9):
    graph = nx.empty_graph(0)
    graph.add_nodes_from(range(9), cost=1, demand_mean=20, demand_sd=2)
    return sn.network_from_graph(graph, p=p)


def true_reliability(result):
    return stats.norm(20, 2).cdf(capacities_in(result.design)).prod()


def same_answer(one, other):
    return (one.design, one.reliability, one.lower_bound) == (other.design, other.reliability, other.lower_bound)


@pytest.fixture(scope="module")
def undisturbed():
    return sn.solve(islands())


def test_no_time_at_all_still_gives_a_verified_design():
    result = sn.solve(islands(), time_limit=0)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert true_reliability(result) >= 0.9


def test_ctrl_c_returns_the_best_design_so_far():
    def interrupt(record):
        if "Descent" in record.generators:
            signal.raise_signal(signal.SIGINT)

    before = signal.getsignal(signal.SIGINT)
    result = sn.solve(islands(), progress=interrupt)
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    assert true_reliability(result) >= 0.9
    assert signal.getsignal(signal.SIGINT) is before


def test_ctrl_c_during_the_exact_mip_salvages_a_design(data):
    result = sn.solve(sn.load(data / "five_node.dat"), progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    assert result.reliability.low >= 0.8


def test_a_stall_is_a_stretch_in_which_nothing_moves():
    history = [Record(at, 0, "", 1, 0, min(at, 3), None, None) for at in range(1, 9)]
    assert [Stalled(patience=4).applies(history[:end]) for end in (4, 6, 7)] == [False, False, True]


def test_the_seed_decides_the_result_and_the_threads_do_not(undisturbed):
    with ThreadPoolExecutor(5) as pool:
        assert same_answer(sn.solve(islands(), executor=pool), undisturbed)
    assert sn.solve(islands(), rng=1).design != undisturbed.design


def test_a_solve_holds_blas_to_one_thread_and_gives_the_others_back():
    def blas_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    seen = set()
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        sn.solve(islands(), time_limit=0.2, generators=[lambda view: seen.update(blas_threads())])
        assert (seen, blas_threads()) == ({1}, before)


class Killed(BaseException):
    pass


def test_a_killed_run_resumes_and_other_data_is_refused(undisturbed, tmp_path):
    path = tmp_path / "run.json"

    def kill(record):
        if record.iteration == undisturbed.iterations - 3:
            raise Killed

    with pytest.raises(Killed):
        solve_adjusted(islands(), checkpoint=path, checkpoint_seconds=0, progress=kill)
    assert json.loads(path.read_text())["generators"]["Descent"]["state"]["step"] > 0
    resumed = sn.solve(islands(), checkpoint=path)
    assert resumed.iterations < undisturbed.iterations
    assert (resumed.design, resumed.lower_bound) == (undisturbed.design, undisturbed.lower_bound)
    assert sn.solve(islands(), checkpoint=path).design == undisturbed.design

    stored, changed = path.read_text(), islands()
    changed.demand_sd[3] = 2.1
    for model, options in ((changed, {}), (islands(0.91), {}), (islands(), {"rng": 1})):
        with pytest.raises(sn.InputError, match=r"run\.json.*other data"):
            sn.solve(model, checkpoint=path, **options)
    assert path.read_text() == stored


@pytest.mark.parametrize("content", ["", "[1]", '{"format": "x"}', "cos\nsystem"])
def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path, content):
    (tmp_path / "notes").write_text(content)
    with pytest.raises(sn.InputError, match="not a readable checkpoint"):
        sn.solve(islands(), checkpoint=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == content


def test_a_dask_cluster_gives_the_same_bits_though_a_worker_is_killed(undisturbed):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as workers, distributed.Client(workers) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(record):
            if "Descent" in record.generators and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        result = sn.solve(islands(), executor=client, progress=kill_one)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert not victims
    assert same_answer(result, undisturbed)


def test_a_worker_that_forgot_the_system_is_sent_it_again_and_a_tasks_error_comes_back():
    distributed = pytest.importorskip("distributed")
    law = RandomVector.from_scenarios([[1.0], [3.0]])
    options = {"n_workers": 1, "processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as workers, distributed.Client(workers) as client:
        executor = cluster.DaskExecutor(client)
        for _ in range(2):
            assert executor.submit(getattr, law, "mean").result().tolist() == [2.0]
            cluster._unpacked.clear()
        with pytest.raises(AttributeError, match="median"):
            executor.submit(getattr, law, "median").result()
    with pytest.raises(sn.InputError, match="the Dask client is closed"):
        sn.evaluate(islands(), executor=client)
