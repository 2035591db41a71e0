"""Feed measurements, read solutions."""

from hil.simulation import load_scenario, simulate
from navcore import GnssSettings, ImuSettings, Navigator, Settings, Status

settings = Settings(imu=ImuSettings(model="stim300"), gnss=GnssSettings(lever_arm_m=(-0.3, 0.1, 1)))
navigator = Navigator(settings)
# Your own ImuSample, GnssFix and WheelSpeed records go here, in the order that they arrive.
for measurement in simulate(load_scenario("parking-lot"), seed=0).measurements():
    for solution in navigator.feed(measurement):
        if solution.status is Status.OK:
            print(f"{solution.lat_deg:.8f} {solution.lon_deg:.8f} {solution.pl_cross_m:.2f}")
print(f"availability {navigator.finish().availability:.0%}")
