"""How much of its dry braking a vehicle keeps on each surface. See docs/conditions.md."""

DRY_GRIP = 0.82  # what an optical road-weather station reads on a dry road
LEAST_SCALE, GREATEST_SCALE = 0.05, 2.0
DEFAULT_SURFACES = {"dry": 1.0, "wet": 0.85, "snow": 0.3, "ice": 0.18, "wet_ice": 0.09}
UNKNOWN_SURFACE = "unknown"  # what a faulty sensor reports


def scale_of_grip(grip: float) -> float:
    return min(max(grip / DRY_GRIP, LEAST_SCALE), 1.0)
