"""Days on a real Dask cluster."""

from concurrent.futures import ThreadPoolExecutor

import regmarket
from tests.studies.cluster import dask_cluster
from tests.studies.same import assert_same


def test_a_cluster_that_loses_a_worker_gives_a_serial_runs_tables(
    case_folder, solver, cli, tmp_path
):
    serial = regmarket.run(case_folder, days=3, block_days=2, workers=1)
    solver.asked.clear()
    with dask_cluster(tmp_path) as cluster, ThreadPoolExecutor(1) as meanwhile:
        killing = meanwhile.submit(cluster.kill_a_busy_worker)
        options = ("--days", 3, "--block-days", 2, "--cluster", cluster.address)
        ran = cli("run", case_folder, *options, "--out", tmp_path / "out")
        killing.result()
        assert len(cluster.client.nthreads()) == 1
    assert ran.code == 0, ran.err
    assert not solver.asked
    assert_same(regmarket.read_results(tmp_path / "out"), serial)
