"""A lab power sweep: how deep is the null at each power?

    python examples/power_sweep.py [CONFIG] [--arm]

CONFIG is `bench` by default. The script is the same for `bench-soapy`, or for your lab's file.
"""

import argparse

import skynull

parser = argparse.ArgumentParser(description="Measure the null against the transmit power.")
parser.add_argument("config", nargs="?", default="bench")
parser.add_argument("--arm", action="store_true", help="let real radios transmit")
arguments = parser.parse_args()

with skynull.Testbed(arguments.config, arm=arguments.arm) as testbed:
    highest_dbm = testbed.config.network.power_dbm
    print("power dBm  SINR dB  null dB")
    for power_dbm in (highest_dbm - 20, highest_dbm - 10, highest_dbm):
        testbed.set(power_dbm=power_dbm)
        step = skynull.summarize(testbed.run(frames=5, schemes=["closed_loop"]))
        result = step.schemes["closed_loop"]
        levels_db = result.median_sinr_db, result.median_suppression_db
        print(
            f"{power_dbm:9.0f}", *("       -" if db is None else f"{db:8.1f}" for db in levels_db)
        )

assert testbed.run_dir
simulated = skynull.open_record(testbed.run_dir).manifest.simulated
print(f"{'Simulated' if simulated else 'Real'} radios. The record is in {testbed.run_dir}")
