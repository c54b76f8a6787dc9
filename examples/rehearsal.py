"""Rehearses a field trial in simulation, with a short burst of frames each minute of the flight.

python examples/rehearsal.py
"""

from pathlib import Path

import skynull

trial = Path(__file__).parent / "lake-wheeler" / "trial.toml"

with skynull.Testbed(trial) as testbed:
    landing_s = testbed.config.uav.waypoints[-1].time_s
    print("time s  height m  simulated bps/Hz: without ITC  with")
    for time_s in range(30, int(landing_s), 60):
        testbed.wait_until(time_s)
        frames = list(testbed.run(frames=2, schemes=["closed_loop"]))
        rates = {n: f.measured_rate_bps_hz for n, f in skynull.summarize(frames).schemes.items()}
        _, _, height_m = frames[-1].position_m or (0, 0, 0)
        print(f"{time_s:6} {height_m:9.0f} {rates['cb']:30.1f} {rates['closed_loop']:5.1f}")

print(f"For the map and plots: skynull report {testbed.run_dir}")
