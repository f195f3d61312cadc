"""An archive from a cloud Jupyter hub with Dask Gateway. Its workers need radflux-xr[s3]."""

from dask_gateway import Gateway

import radflux_xr as rx

if __name__ == "__main__":
    with Gateway().new_cluster() as cluster, cluster.get_client():  # now the current client
        cluster.scale(20)
        stations = rx.open_stations("s3://my-bucket/bsrn/", on_error="warn")
        rx.write(rx.analyze(stations), "s3://my-bucket/radflux")
        effect = rx.open_results("s3://my-bucket/radflux")[["cloud_effect_shortwave", "interval"]]
        print(rx.aggregate(effect, "year").compute())
