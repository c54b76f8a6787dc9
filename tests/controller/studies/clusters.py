"""A Dask cluster on this machine that listens on loopback alone."""


def local_cluster(**workers):
    from distributed import LocalCluster

    return LocalCluster(
        host="127.0.0.1",
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **workers,
    )
