"""Run part of the benchmark on a Dask cluster. Needs the extras `rl` and `cluster`.

For Slurm or Kubernetes, put one of Dask's deployers in place of `LocalCluster`. Each worker needs
windsched installed, and no shared disk.
"""

from dask.distributed import LocalCluster

import windsched

if __name__ == "__main__":
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        board = windsched.run_benchmark(
            "results/cluster",
            windsched.PROTOCOLS["quick-4"].customised(steps=30_000, seeds=2),
            scenarios={"small": windsched.SCENARIOS["small"]},
            agents=["ppo", "paper"],
            scheduler=cluster.scheduler_address,
        )
    for row in board["rows"]:
        print(f"{row['agent']:8} gap {row['gap']:.2%}")
